"""The same events in each text format, written from the formats' descriptions."""

import numpy as np

KINDS = {
    211: (0.138, 101, 2, 1),
    -211: (0.138, 101, -2, -1),
    2212: (0.938, 1, 1, 1),
    -321: (0.494, -106, -1, -1),
}
"""By PDG code: the mass, and UrQMD's ityp, 2 I_3 and charge."""


def make_events(seed, count=6, most=12):
    """Each has b, psi, a weight, and rows of (PDG code, px, py, pz, E, mass). One is empty."""
    rng, events = np.random.default_rng(seed), []
    for number in range(count):
        rows = []
        for code in rng.choice(list(KINDS), 0 if number == 2 else rng.integers(1, most)).tolist():
            p, mass = np.round(rng.normal(0, 0.6, 3), 3).tolist(), KINDS[code][0]
            rows.append((code, *p, round(float(np.sqrt(np.dot(p, p) + mass**2)), 9), mass))
        b, psi, weight = np.round(rng.uniform(0.1, 3, 3), 2).tolist()
        events.append({"b": b, "psi": psi, "weight": weight, "rows": rows})
    return events


EARLIER = [(2212, 9.0, 9.0, 9.0, 15.62, 0.938)] * 2  # what a reader must not take


def oscar2013(events):
    def block(number, what, rows):
        yield f"# event {number // 2} ensemble {number % 2} {what} {len(rows)}"
        yield from (
            f"200 1.5 -2.5 3.5 {m} {e} {x} {y} {z} {code} 7 {KINDS[code][3]}"
            for code, x, y, z, e, m in rows
        )

    yield "#!OSCAR2013 particle_lists t x y z mass p0 px py pz pdg ID charge"
    yield "# Units: fm fm fm fm GeV GeV GeV GeV GeV none none e"
    for first in range(0, len(events), 2):
        pair = list(enumerate(events))[first : first + 2]
        for what in ("in", "out"):
            yield from (line for number, _ in pair for line in block(number, what, EARLIER))
        for number, event in pair:
            yield from block(number, "out", event["rows"])
            yield f"# event {number // 2} ensemble {number % 2} end 0 impact {event['b']} empty no"


def custom_columns(events):
    yield "#!ASCII particle_lists pdg pz y py px"
    yield "# Units: none MeV fm MeV MeV"
    for number, event in enumerate(events):
        yield f"# event {number} out {len(event['rows'])}"
        yield from (
            f"{code} {1000 * z:.0f} 44.0 {1000 * y:.0f} {1000 * x:.0f}"
            for code, x, y, z, *_ in event["rows"]
        )
        yield f"# event {number} end 0 impact {event['b']} scattering_projectile_target yes"


def oscar1997(events):
    yield from ("OSC1997A", "final_id_p_x", "  model  1.0  (197, 79)+(197, 79)  eqsp  0.2E+03  1")
    for number, event in enumerate(events, 1):
        yield f"{number} {len(event['rows'])} {event['b']} {event['psi']}"
        yield from (f"1 {' '.join(map(str, row))} 1.0 2.0 3.0 4.0" for row in event["rows"])


def oscar1999(events):
    def rows(these):
        return (f"1 {code} 0 {' '.join(map(str, rest))} 1.0 2.0 3.0 4.0" for code, *rest in these)

    yield from ("# OSC1999A", "# full_event_history", "# model 1.0")
    for number, event in enumerate(events, 1):
        yield from (f"0 2 {number} {event['b']} {event['psi']}", *rows(EARLIER))
        yield from ("2 0 17 1 1.695 2.7 43.1 29.8 0.14", *rows(EARLIER))
        yield from (
            f"{len(event['rows'])} 0 {number} {event['b']} {event['psi']}",
            *rows(event["rows"]),
            "0 0",
        )


def urqmd(events):
    for number, event in enumerate(events, 1):
        yield "UQMD   version:       30400   1000  30400  output_file  14"
        yield (
            f"impact_parameter_real/min/max(fm):  {event['b']}  0.00 14.00  "
            "total_cross_section(mbarn): 6157.52"
        )
        yield (
            f"event# {number} random seed: 1 (auto) total_time(fm/c): 200 Delta(t)_O(fm/c): 100.000"
        )
        yield "pvec: r0 rx ry rz p0 px py pz m ityp 2i3 chg lcl# ncl or"
        for time, rows in ((100, EARLIER), (200, event["rows"])):
            yield from (f"{len(rows)} {time}", "65 4 61 0 221 11 0 0")
            for code, x, y, z, e, m in rows:
                kind = " ".join(map(str, KINDS[code][1:]))
                yield f"{time}.0 1.0 2.0 3.0 {e} {x} {y} {z} {m} {kind} 6 1 20"


def ampt(events):
    for number, event in enumerate(events, 1):
        yield f"{number} 1 {len(event['rows'])} {event['b']} 194 190 4 190 5 185 {event['psi']}"
        yield from (
            f"{code} {x} {y} {z} {m} 1.0 2.0 3.0 4.0" for code, x, y, z, _, m in event["rows"]
        )


def jam(events):
    yield f"# {len(events)} 2.08957 0.96984 4.10259 2"
    for number, event in enumerate(events, 1):
        yield f"# {number} {len(event['rows']) + 1} 416 18 {event['b']} 11 14 11"
        for status, (code, x, y, z, e, m) in [
            (11, EARLIER[0]),
            *((1, row) for row in event["rows"]),
        ]:
            yield f"{status} {code} 1 {m} {x} {y} {z} {e} 1.0 2.0 3.0 4.0 4.0"


def jetscape(events):
    yield "#\tJETSCAPE_FINAL_STATE\tv2\t|\tN\tpid\tstatus\tE\tPx\tPy\tPz"
    for number, event in enumerate(events, 1):
        count = len(event["rows"]) + 1
        yield (
            f"#\tEvent\t{number}\tweight\t{event['weight']}"
            f"\tEPangle\t{event['psi']}\tN_hadrons\t{count}"
        )
        for status, (code, x, y, z, e, _) in [
            (-1, EARLIER[0]),
            *((83, row) for row in event["rows"]),
        ]:
            yield f"0 {code} {status} {e} {x} {y} {z}"
    yield "#\tsigmaGen\t39.3\tsigmaErr\t12.9"


def jetscape_converted(events):
    for line in list(jetscape(events))[1:]:
        yield line + "\t|\tN\tpid\tstatus\tE\tPx\tPy\tPz" if "EPangle" in line else line


def ampt_oscar(events):
    yield from ("OSCAR1997A", "final_id_p_x", "AMPT 2.26 (197, 79)+(197, 79) nncm 0.2E+05 1")
    yield "# energy 200.000GeV"
    yield from list(oscar1997(events))[3:]


def iss(events):
    for event in events:
        yield f"{len(event['rows'])} "
        for code, x, y, z, e, m in event["rows"]:
            yield f"{code} {m} 9.0 1.0 2.0 3.0 {e} {x} {y} {z}"


def urqmd_list(events):
    for event in events:
        yield from (f"{len(event['rows'])} ", "65 4 61 0 221 11 0 0")
        for code, x, y, z, e, m in event["rows"]:
            kind = " ".join(map(str, KINDS[code][1:]))
            yield f"{kind} 1 6 99 {m} 9.0 1.0 2.0 3.0 {e} {x} {y} {z}"


def _in_mev(event):
    for status, (code, *momentum) in [(2, EARLIER[0]), *((1, row) for row in event["rows"])]:
        yield f"{code} {' '.join(f'{1000 * each:.6f}' for each in momentum)} {status}"


def hepmc2(events):
    yield from ("HepMC::Version 2.06.09", "HepMC::IO_GenEvent-START_EVENT_LISTING")
    for number, event in enumerate(events):
        yield f"E {number} -1 0.0 0.0 0.0 0 0 1 1 2 2 11 12 2 {event['weight']} 99.0"
        yield from ("U MEV MM", f"H 1 20 21 40 3 4 5 6 7 {event['b']} {event['psi']} 0.2 70.0")
        yield f"V -1 0 0 0 0 0 1 {len(event['rows'])} 0"
        yield from (f"P 1 {line} 0 0 0 0" for line in _in_mev(event))
    yield "HepMC::IO_GenEvent-END_EVENT_LISTING"


def hepmc3(events):
    yield from (
        "HepMC::Version 3.02.06",
        "HepMC::Asciiv3-START_EVENT_LISTING",
        "W 7\\|other",
        "T model\\|1.0\\|",
    )
    for number, event in enumerate(events):
        yield from (
            f"E {number} 1 {len(event['rows']) + 1}",
            "U MEV MM",
            f"W {event['weight']} 99.0",
        )
        yield (
            f"A 0 GenHeavyIon v0 1 20 21 40 3 4 5 6 7 {event['b']} {event['psi']} "
            "0.2 70.0 -1 -1 -1 -1 -1 -1 0 0"
        )
        yield from (f"P 1 0 {line}" for line in _in_mev(event))
    yield "HepMC::Asciiv3-END_EVENT_LISTING"


WRITERS = {
    each.__name__: each
    for each in (
        oscar2013,
        custom_columns,
        oscar1997,
        oscar1999,
        urqmd,
        ampt,
        jam,
        jetscape,
        jetscape_converted,
        ampt_oscar,
        iss,
        urqmd_list,
        hepmc2,
        hepmc3,
    )
}


def text_of(name, events):
    return "\n".join(WRITERS[name](events)) + "\n"
