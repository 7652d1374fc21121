"""The part of the AGS 4.1.1 standard dictionary that is used here. Headings stand in its order."""

EDITION = "4.1.1"

_SAMPLE = "LOCA_ID:ID SAMP_TOP:2DP:m SAMP_REF:X SAMP_TYPE:PA SAMP_ID:ID"
_SPECIMEN = f"{_SAMPLE} SPEC_REF:X SPEC_DPTH:2DP:m"

# Each heading is NAME:TYPE or NAME:TYPE:UNIT.
GROUPS = {
    "PROJ": "PROJ_ID:ID PROJ_NAME:X PROJ_MEMO:X",
    "TRAN": "TRAN_ISNO:X TRAN_DATE:DT:yyyy-mm-dd TRAN_PROD:X TRAN_STAT:X TRAN_DESC:X TRAN_AGS:X TRAN_RECV:X"
    " TRAN_DLIM:X TRAN_RCON:X TRAN_REM:X",
    "ABBR": "ABBR_HDNG:X ABBR_CODE:X ABBR_DESC:X",
    "TYPE": "TYPE_TYPE:X TYPE_DESC:X",
    "UNIT": "UNIT_UNIT:X UNIT_DESC:X",
    "LOCA": "LOCA_ID:ID LOCA_REM:X",
    "SAMP": f"{_SAMPLE} SAMP_BASE:2DP:m SAMP_REM:X",
    "CONG": f"{_SPECIMEN} SPEC_DESC:X CONG_TYPE:PA CONG_SDIA:2DP:mm CONG_HIGT:2DP:mm CONG_MCI:X:%"
    " CONG_BDEN:2DP:Mg/m3 CONG_DDEN:2DP:Mg/m3 CONG_PDEN:XN:Mg/m3 CONG_SATR:0DP:% CONG_SPRS:2SF:kPa"
    " CONG_SATH:1DP:% CONG_IVR:3DP CONG_REM:X CONG_METH:X TEST_STAT:X CONG_CORR:YN",
    "CONS": f"{_SPECIMEN} CONS_INCN:X CONS_IVR:3DP CONS_INCF:0DP:kPa CONS_INCE:3DP CONS_INMV:2SF:m2/MN"
    " CONS_INSC:2SF CONS_CVRT:2SF:m2/yr CONS_CVLG:2SF:m2/yr CONS_TEMP:1DP:DegC CONS_REM:X",
    "PTST": f"{_SPECIMEN} PTST_TESN:X SPEC_DESC:X PTST_DIAM:2DP:mm PTST_LEN:2DP:mm PTST_MC:X:%"
    " PTST_BDEN:2DP:Mg/m3 PTST_DDEN:2DP:Mg/m3 PTST_VOID:3DP PTST_K:1SCI:m/s PTST_TSTR:0DP:kPa PTST_HYGR:0DP"
    " PTST_ISAT:2SF:% PTST_PDEN:XN:Mg/m3 PTST_TYPE:PA PTST_CELL:PA PTST_REM:X PTST_METH:X TEST_STAT:X"
    " PTST_TEMP:1DP:DegC PTST_BACK:0DP:kPa PTST_BVAL:2DP PTST_LOSS:X",
    "SUCT": f"{_SPECIMEN} SPEC_DESC:X SUCT_DIAM:2DP:mm SUCT_LEN:2DP:mm SUCT_DDEN:2DP:Mg/m3 SUCT_MC:2SF:%"
    " SUCT_VAL:0DP:kPa SUCT_REM:X SUCT_METH:X TEST_STAT:X",
}

# The dictionary suggests whole numbers, which would make 1 kPa of a sand's 1.4, and 0 of a gradient of 0.3.
FINER_IF_NEEDED = ("CONS_INCF", "PTST_TSTR", "PTST_HYGR", "SUCT_VAL")

UNITS = {
    "%": "percent",
    "DegC": "degrees Celsius",
    "kPa": "kilopascals",
    "m": "metres",
    "m/s": "metres per second",
    "m2/MN": "square metres per meganewton",
    "m2/yr": "square metres per year",
    "Mg/m3": "megagrams per cubic metre",
    "mm": "millimetres",
    "yyyy-mm-dd": "year, month and day",
}

TYPES = {
    **{f"{places}DP": f"Number with {places} decimal place{'s' * (places != 1)}" for places in range(4)},
    "1SCI": "Number in scientific notation with 1 decimal place",
    "2SF": "Number with 2 significant figures",
    "DT": "Date",
    "ID": "Unique identifier",
    "PA": "Code defined in ABBR",
    "X": "Text",
    "XN": "Text or number",
    "YN": "Yes or no",
}

ABBREVIATIONS = {
    "CONG_TYPE": {
        "OEDOMETER": "Oedometer",
        "TRIAXIAL CELL": "Isotropic consolidation in a triaxial cell",  # not in the standard list
    },
    "PTST_TYPE": {"CONSTANT HEAD": "Constant head", "FALLING HEAD": "Falling head"},
    "PTST_CELL": {
        "CHP": "Constant head permeameter",
        "FHP": "Falling head permeameter",
        "TRIAXIAL CELL": "Triaxial cell",
        "OEDOMETER": "Oedometer cell with a standpipe",  # not in the standard list
    },
    "SAMP_TYPE": {
        "AMAL": "Amalgamated sample",
        "B": "Bulk disturbed sample",
        "BLK": "Block sample",
        "C": "Core sample",
        "D": "Small disturbed sample",
        "L": "Liner sample (dynamic)",
        "LB": "Large bulk disturbed sample (for earthworks testing)",
        "M": "Mazier type sample",
        "MOS": "Mostap sample",
        "P": "Piston sample",
        "TW": "Thin walled push in sample",
        "U": "Undisturbed sample - open drive",
        "UT": "Thin wall open drive tube sampler",
    },
}
