"""The result document as SVG figures. Only this module imports matplotlib."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fragtree_cli.evaluation.statistics import amortised, relative_score, wilson_interval
from fragtree_cli.files import written_whole

Section = dict[str, Any]

# Okabe and Ito's colours, which stay apart for the colour-blind.
_BLUE, _GREEN, _GREY = "#0072B2", "#009E73", "#888888"
_LINES = {
    "kruskal": ("#E69F00", "-"),
    "prim": ("#D55E00", "-"),
    "insertion": ("#CC79A7", "-"),
    "top-down": ("#8C6D31", "-"),
    "cp1": ("#56B4E9", "-"),
    "cp2": (_BLUE, "--"),
    "cp3": (_GREEN, "-"),
    "maximum": ("#444444", ":"),
    "exact": ("black", "-"),
    "construction": (_GREY, "-."),
}
_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "legend.frameon": False,
    "font.size": 9,
    "svg.hashsalt": "fragtree",  # with no date, the same result gives the same bytes
}


def write_plots(result: Section, folder: Path) -> list[str]:
    """Returns the names of the files."""
    drawings: dict[str, Callable[[Figure, Section], None]]
    if section := result.get("paper"):
        drawings = {"ranking": _ranking, "times": _times, "scores": _scores, "structure": _structure}
    else:
        section = result["accuracy"]
        drawings = {"accuracy": _accuracy, "calibration": _calibration, "stages": _stages}
        if not section["calibration"]:
            del drawings["calibration"]
    with matplotlib.rc_context(_STYLE):
        for name, draw in drawings.items():
            figure = Figure(figsize=(9, 3.8), layout="constrained")
            draw(figure, section)
            with written_whole(folder / f"{name}.svg") as file:
                figure.savefig(file, format="svg", metadata={"Date": None})
    return [f"{name}.svg" for name in drawings]


def _accuracy(figure: Figure, accuracy: Section) -> None:
    axes, groups = figure.subplots(), {"all": accuracy["overall"], **accuracy["by_mz"]}
    for shift, (k, color) in enumerate(((1, _BLUE), (5, "#56B4E9"), (10, "#BBBBBB")), -1):
        heights = [100 * rates[f"top{k}"] for rates in groups.values()]
        bars = axes.bar(
            [x + 0.27 * shift for x in range(len(groups))], heights, 0.27, color=color, label=f"top-{k}"
        )
        axes.bar_label(bars, fmt="%.0f", fontsize=7)
    axes.set_xticks(
        range(len(groups)), [f"{name}\nn = {rates['spectra']:,}" for name, rates in groups.items()]
    )
    axes.set(xlabel="precursor m/z", ylabel="true formula found (%)", ylim=(0, 105))
    figure.legend(loc="outside right upper")


def _calibration(figure: Figure, accuracy: Section) -> None:
    (left, right), bins = figure.subplots(1, 2), accuracy["calibration"]["bins"]
    left.plot([0, 1], [0, 1], color=_GREY, linestyle=":")
    for entry in bins:
        if entry["spectra"] and (
            ends := wilson_interval(round(entry["right"] * entry["spectra"]), entry["spectra"])
        ):
            left.vlines(entry["mean_probability"], *ends, color=_BLUE, linewidth=1)
            left.plot(entry["mean_probability"], entry["right"], "o", color=_BLUE, markersize=4)
    left.set(xlabel="stated probability of the first hit", ylabel="share that is right, with 95% interval")
    names = [f"{entry['low']:.2f}-{entry['high']:.2f}" for entry in bins]
    right.bar_label(right.barh(names, [entry["spectra"] for entry in bins], color=_BLUE), padding=3)
    right.set(xlabel="spectra", ylabel="stated probability")
    right.xaxis.set_major_locator(MaxNLocator(integer=True))


def _stages(figure: Figure, accuracy: Section) -> None:
    axes, stages = figure.subplots(), accuracy["time"]["stage_seconds"]
    bars = axes.barh(list(stages), [1000 * seconds for seconds in stages.values()], color=_BLUE)
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.set(xlabel="mean time a ranked spectrum (ms)")
    axes.invert_yaxis()


def _ranking(figure: Figure, paper: Section) -> None:
    left, right = figure.subplots(1, 2)
    for row, (method, entry) in enumerate(paper["ranking"].items()):
        left.plot(rate := 100 * entry["top_k"][0], row, "o", color=_LINES[method][0])
        left.annotate(f"{rate:.1f}", (rate, row), xytext=(6, 0), textcoords="offset points", va="center")
        differences = [100 * difference for difference in entry["difference"]]
        _line(right, method, range(1, len(differences) + 1), differences)
    left.set_yticks(range(len(paper["ranking"])), list(paper["ranking"]))
    left.set(xlabel="true formula first (%)", xmargin=0.15)
    left.invert_yaxis()
    right.set(xlabel="k", ylabel="top-k rate less the exact method's (points)", xticks=[1, 5, 10, 15, 20, 25])
    figure.legend(loc="outside right upper")


def _times(figure: Figure, paper: Section) -> None:
    axes = figure.subplots()
    for name in paper["time"]:
        _curve(axes, name, amortised(record["seconds"][name] for record in paper["each_compound"]))
    if ilp := paper["ilp"]:
        estimate = ilp["seconds"] / ilp["graphs"] * paper["graphs"]
        how = "underestimated" if ilp["unsolved"] else "estimated"
        label = f"whole ILP, {how}\nfrom {ilp['graphs']:,} graphs"
        axes.plot(100, estimate, "*", color="black", markersize=9, label=label)
    axes.set(xlabel="easiest compounds (%)", ylabel="their total time (s)", yscale="log")
    figure.legend(loc="outside right upper")


def _scores(figure: Figure, paper: Section) -> None:
    (left, right), optima = figure.subplots(1, 2), _column(paper, "exact", "score")
    for name in paper["scores"]:
        relative = map(relative_score, _column(paper, name, "score"), optima)
        _curve(left, name, sorted((100 * value for value in relative), reverse=True))
    left.set(xlabel="compounds, best first (%)", ylabel="score relative to the optimum (%)", ylim=(70, 101))
    _against_optimum(right, paper, "score", "score")
    figure.legend(loc="outside left upper")


def _structure(figure: Figure, paper: Section) -> None:
    left, middle, right = figure.subplots(1, 3)
    _against_optimum(left, paper, "size", "nodes")
    sizes = {method: _column(paper, method, "size") for method in ("exact", "cp3")}
    edges = [size - 0.5 for size in range(1, max(map(max, sizes.values())) + 4, 3)]
    for method, values in sizes.items():
        middle.hist(values, edges, histtype="step", color=_LINES[method][0], label=method)
    middle.set(xlabel="nodes", ylabel="compounds")
    middle.yaxis.set_major_locator(MaxNLocator(integer=True))
    middle.legend()
    for key, label, color in (("fragment_jaccard", "fragments", _GREEN), ("loss_jaccard", "losses", _BLUE)):
        values = sorted(_column(paper, "cp3", key), reverse=True)
        right.plot(_percents(values), values, color=color, label=label)
    right.set(
        xlabel="compounds, most similar first (%)",
        ylabel="Jaccard similarity, cp3 to optimal tree",
        ylim=(0, 1.03),
    )
    right.legend(loc="lower left")


def _against_optimum(axes: Axes, paper: Section, key: str, name: str) -> None:
    axes.axline((0, 0), slope=1, color=_GREY, linestyle=":", linewidth=1)
    axes.plot(_column(paper, "exact", key), _column(paper, "cp3", key), ".", color=_GREEN, alpha=0.6)
    axes.set(xlabel=f"{name} of the optimal tree", ylabel=f"{name} of the cp3 tree")


def _column(paper: Section, method: str, key: str) -> list[Any]:
    return [record["methods"][method][key] for record in paper["each_compound"]]


def _percents(values: Sequence[float]) -> list[float]:
    return [100 * count / len(values) for count in range(1, len(values) + 1)]


def _curve(axes: Axes, name: str, values: Sequence[float]) -> None:
    _line(axes, name, _percents(values), values)


def _line(axes: Axes, name: str, xs: Sequence[float], ys: Sequence[float]) -> None:
    color, style = _LINES[name]
    axes.plot(
        xs, ys, color=color, linestyle=style, linewidth=1.3, label=name, marker="." if len(xs) == 1 else ""
    )
