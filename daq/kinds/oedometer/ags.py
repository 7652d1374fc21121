"""The results as rows of CONG, CONS and PTST."""

from daq.kinds.oedometer.rig import Oedometer
from daq.procedures.results.ags import Findings, Rows

_INDICES = {
    "cc": "Cc {:.3f}",
    "cr": "Cr {:.3f}",
    "preconsolidation_kpa": "preconsolidation stress {:.0f} kPa",
}


def rows(found: Findings) -> Rows:
    summary, rig = found.results["summary"], Oedometer.recorded(found.test.apparatus)
    indices = [text.format(summary.values[key]) for key, text in _INDICES.items() if summary.values.get(key)]
    general = {
        "CONG_TYPE": "OEDOMETER",
        "CONG_REM": found.remarks(summary, ", ".join(indices), "CONS_INSC is strain per log cycle of time"),
        "CONG_METH": f"Incremental loading, {found.test.settings['drainage']} drainage",
        "CONG_SPRS": summary.values.get("swelling_pressure_kpa"),
        "CONG_SATH": (strain := summary.values.get("wetting_strain")) and 100 * strain,
        "CONG_CORR": "Y" if rig.corrected else "N",
    }
    yield "CONG", found.specimen("CONG") | general
    for number, row, result in found.listed("increments"):
        creep = None if row["reason"] else row["c_alpha"]
        taken = result.values.get("void_ratio_taken_at")
        increment = {
            "SPEC_REF": found.test.id,
            "CONS_INCN": str(number),
            "CONS_IVR": row["start_void_ratio"],
            "CONS_INCF": row["stress_kpa"],
            "CONS_INCE": row["void_ratio"],
            "CONS_INMV": row["mv_m2_per_mn"],
            "CONS_INSC": creep and creep / (1 + result.values["start_void_ratio"]),
            "CONS_CVRT": row["cv_root_time_m2_per_yr"],
            "CONS_CVLG": row["cv_log_time_m2_per_yr"],
            "CONS_TEMP": row["temperature_degc"],
            "CONS_REM": found.remarks(result, taken and f"voids ratio at the {taken}"),
        }
        yield "CONS", increment
    for number, row, result in found.measured("permeability", "k20_m_per_s"):
        state = f"vertical stress {row['stress_kpa']:.4g} kPa"
        state += f", voids ratio {row['void_ratio']:.3f}" if row["void_ratio"] else ""
        yield "PTST", found.permeability(number, result, "OEDOMETER", state)
