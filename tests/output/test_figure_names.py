"""No figure replaces another, whatever they are called."""

import numpy as np
from helpers import analyze

from flowcumulants.results.labels import Label
from flowcumulants.results.sketch import Curve, Layer, Panel, Sketch
from flowcumulants.toy import Toy


def sketch(name, title):
    line = Curve("line", np.arange(3), np.arange(3))
    panel = Panel("", [Layer(Label.plain("y"), [line])])
    return Sketch(name, title, Label.plain("x"), [panel])


def test_figures_of_one_name_are_all_kept():
    events = Toy(events=100, multiplicity=50).arrays()
    results = analyze(events, acceptance={"correct": False, "maps": False})
    names = ["fit", "fit", "fit.2", "FIT", "V2"]
    results.sketches = [sketch(name, f"page {number}") for number, name in enumerate(names)]
    titles = {name: figure.get_suptitle() for name, figure in results.plot().items()}
    assert titles == {
        "V2": "Integrated flow, raw, generating function (series)",
        "fit": "page 0",
        "fit.2": "page 1",
        "fit.2.2": "page 2",
        "FIT.3": "page 3",
        "V2.2": "page 4",
    }
