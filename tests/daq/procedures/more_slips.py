"""As slips.py, for the tests of more_soils.py and for written stages."""

from functools import partial

from tests.daq.procedures import more_soils, slips
from tests.daq.procedures.slips import Number, Slip, fault, unasked, when
from tests.daq.procedures.soils import TOLERANCES, between

_SAMPLED = 4  # of an evaporation test's hundred points, so that they do not outvote the other kinds


def _isotropic_consolidation(rng):
    lab, plan, hidden, edits = more_soils.isotropic(rng)
    plan["specimen"] = {"dry_mass": "297.8 g", "particle_density": "2.7 g/cm3"}
    within = {"stage": "consolidation", "after_s": between(rng, 60, 3000)}
    step = rng.choice([-1, 1]) * between(rng, 5e3, 2e5)
    valves = "open-top" if plan["drainage"] == "double" else "open-drainage"
    drawn = [
        Slip(
            "shut valve",
            happen=unasked("close-drainage"),
            mend=unasked("open-drainage"),
            **within,
            erases=".",
        ),
        Slip("wrong valves", stage="consolidation", after_s=-40, happen=unasked(valves), erases="pore"),
        Slip(
            "refill",
            happen=fault("knock", "back", channel="volume", step=step),
            **within,
            amendment=lambda t: {"corrections.shifts": f"back_volume {step} mm3 at {when(t)}"},
        ),
        Slip("rebooted pump", happen=fault("reboot", "back"), **within, erases="."),
        Slip(
            "misplaced point",
            specimen={"height": "1000 mm"},
            amendment=lambda t: {"specimen.height": "100 mm"},
            erases=".",
        ),
    ]
    return lab, plan, hidden, drawn, edits


def _swelling(rng):
    lab, plan, hidden, edits = more_soils.swelling(rng)
    within, size = (
        {"stage": "flooding", "after_s": between(rng, 600, 12000)},
        rng.choice([-1, 1]) * between(rng, 0.05, 2),
    )
    gauge = "gauge2" if "rig" in plan else "gauge1"
    drawn = [
        Slip(
            "knocked gauge",
            happen=fault("knock", gauge, step=size),
            **within,
            amendment=lambda t: {"corrections.shifts": f"displacement {size} mm at {when(t)}"},
        ),
        Slip(
            "reset gauge",
            happen=unasked("reset-gauge"),
            **within,
            amendment=lambda t: {"corrections.shifts": f"displacement at {when(t)}"},
        ),
        Slip(
            "stuck gauge",
            happen=fault("stuck", gauge),
            mend=lambda t: t.bench.mend(gauge),
            **within,
            erases=".",
        ),
        Slip("no dry mass", specimen={"water_content": None}),
        *[Slip("lost air", happen=fault("dip", "press", duration_s=between(rng, 60, 900)), **within)]
        * ("rig" in plan),
    ]
    return lab, plan, hidden, drawn, edits


def _evaporation(rng):
    (lab, plan, hidden, _), edits = more_soils.evaporation(rng), more_soils.every(30)
    plan |= {"longest": "7 days", "rest": "2 h"}
    within, step = (
        {"stage": "evaporation", "after_s": rng.uniform(3600, 40 * 3600)},
        rng.choice([-1, 1]) * between(rng, 2, 200),
    )
    drawn = [
        Slip(
            "knocked balance",
            happen=fault("knock", "balance", step=step),
            **within,
            amendment=lambda t: {"corrections.shifts": f"mass {step} g at {when(t)}"},
        ),
        Slip("tared balance", happen=fault("tare", "balance"), **within),
        Slip("cup out of contact", happen=unasked("loosen-cup"), **within, erases="."),
        Slip(
            "cover left on",
            stage="evaporation",
            after_s=1,
            happen=unasked("cover"),
            mend=unasked("uncover"),
            erases=".",
        ),
        Slip(
            "zero of a tensiometer",
            hidden={"top_zero_kpa": (zero := rng.choice([-1, 1]) * between(rng, 0.1, 1.5))},
            amendment=lambda t: {"corrections.zeros": f"top_suction {zero} kPa"},
        ),
        Slip("swapped tensiometers", hidden={"swapped": True}),
        Slip(
            "no dry mass", specimen={"dry_mass": None}, amendment=lambda t: {"specimen.dry_mass": "370.0 g"}
        ),
    ]
    return lab, plan, hidden, drawn, edits


def _pressure_plate(rng):
    lab, plan, hidden, edits = more_soils.pressure_plate(rng)
    plan |= {"suctions": "6, 12, 24 kPa", "longest": "2 days"}
    hidden |= {"n": between(rng, 1.6, 2.5), "alpha_per_kpa": between(rng, 0.04, 0.08)}  # which take hours
    hidden |= {"k20_m_per_s": between(rng, 5e-8, 3e-7)}
    at = rng.choice([2, 3])
    within, own = {"stage": f"suction {at}", "after_s": between(rng, 120, 3000)}, f"suction {at}: k"
    drawn = [
        Slip("emptied beaker", happen=fault("tare", "beaker"), **within),
        Slip(
            "knocked balance",
            happen=fault("knock", "beaker", step=rng.choice([-1, 1]) * between(rng, 2, 50)),
            **within,
        ),
        Slip(
            "open beaker",
            hidden={"evaporation_mm3_per_s": (loss := between(rng, 0.001, 0.01))},
            amendment=lambda t: {"beaker_loss": f"{loss} mm3/s"},
            erases="k",
        ),
        Slip(
            "shut valve",
            happen=unasked("close-drainage"),
            mend=unasked("open-drainage"),
            **within,
            erases="suction [23]",
        ),
        Slip("lost air", happen=fault("dip", "air", duration_s=between(rng, 60, 900)), **within, erases=own),
        Slip(
            "no dry mass", specimen={"dry_mass": None}, amendment=lambda t: {"specimen.dry_mass": "101.2 g"}
        ),
    ]
    return lab, plan, hidden, drawn, edits


def _written_stages(rng):
    lab, plan, hidden, drawn = slips.DRAWS[1](rng)
    procedure = (
        "saturate at 10 kPa for 1 min until B is 0.95 in steps of 15 kPa up to 40 kPa;"
        "consolidate to 50 kPa; flow under 10 kPa"
    )
    return (
        lab,
        dict.fromkeys((*plan, "b_required")) | {"kind": "custom", "procedure": procedure},
        hidden,
        drawn,
    )


DRAWS = (_isotropic_consolidation, _swelling, _evaporation, _pressure_plate, _written_stages)


def _numbers(trial, results):
    if trial.record.kind == "custom":
        return slips.numbers_against_the_truth(trial, results)
    compared = list(more_soils.compared(trial, results))
    names = [f"{subject.partition(':')[0]}: {key}" for subject, key, _, _ in compared]
    if trial.record.kind == "evaporation":
        every, compared, names = compared, [], []
        for table in ("points", "conductivity"):
            own = [one for one in every if one[1].startswith(table)] or [("summary", table, "theta", None)]
            compared += [own[(2 * at + 1) * len(own) // (2 * _SAMPLED)] for at in range(_SAMPLED)]
            names += [f"{table} {at + 1}" for at in range(_SAMPLED)]
    return [
        Number(
            name,
            size is not None,
            size is not None and abs(size) <= TOLERANCES[quantity],
            subject in results and bool(results[subject].doubted().get(key)),
        )
        for name, (subject, key, quantity, size) in zip(names, compared, strict=True)
    ]


run = partial(slips.run, draws=DRAWS, numbers_of=_numbers)
