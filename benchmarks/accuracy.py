"""Cross-validated accuracy on the reference recordings: each is judged by a network that has not seen its fold.

python -m benchmarks.accuracy [--misses]
"""

import argparse
import warnings
from collections import Counter, defaultdict
from functools import cache

import msgspec
import numpy as np
import wfdb
from scipy.stats import binomtest

from artline.analysis.run import Channel, analyze_blocks
from artline.limits import Limits
from artline.messages.vocabulary import Claim
from artline.models.classifier import NetworkClassifier
from artline.stream.recordings.recording import open_others, open_recording
from benchmarks.folds import weights_without
from benchmarks.reference import data_folder, labels, tool

score = tool("score")
# The labels' words for causes, where ours differ.
CAUSES = {"dead_line": "disconnection"}


def records():
    return [path for name in score.SETS for path in sorted((data_folder() / name).glob("*.hea"))]


@cache
def samples(path):
    recording = open_recording(path, ["ABP"])
    return list(recording.blocks()), recording.fs


def classifiers_of(design):
    return [NetworkClassifier(weights_without(fold, design)) for fold in range(score.FOLDS)]


def witnesses(path):
    return [Channel(each.signal, each.fs, each.blocks()) for each in open_others(open_recording(path), (), None, print)]


def analyze_all(classifiers, others=lambda _: ()):
    """`classifiers` holds one for each fold."""
    claims = {row["record"]: [(float(row["time"]), Claim(row["kind"]))] for row in labels("monitor_alarms")}
    return {
        path.stem: msgspec.to_builtins(
            analyze_blocks(
                *samples(path),
                classifiers[score.fold_of(path)],
                Limits(),
                claims.get(path.stem, ()),
                others=others(path),
            ).as_json()
        )
        for path in records()
    }


def tally_of(results):
    tally = score.Tally()
    for folder in (data_folder() / name for name in score.SETS):
        own = {path.stem: results[path.stem] for path in folder.glob("*.hea")}
        for count in (score.score_beats, score.score_windows, score.score_episodes, score.score_verdicts):
            count(folder, own, tally)
    return tally


def share(right, total):
    interval = binomtest(right, total).proportion_ci(method="wilson")
    return f"{100 * right / total:.1f}% ({right}/{total}) | {100 * interval.low:.0f}-{100 * interval.high:.0f}%"


def print_figures(tally):
    print("| figure | result | 95% interval |\n|---|---|---|")
    for figure, (right, total) in tally.counts.items():
        if figure.endswith(("F1", "2015 score")):
            print(f"| {figure} | {100 * right / total:.2f} | |")
        elif not figure.startswith("beats"):
            print(f"| {figure} | {share(right, total)} |")


def print_causes(results):
    counts = defaultdict(Counter)
    for row in (row for row in labels("windows") if row["label"] == "artifact"):
        overlaps = Counter()
        for span in results[row["record"]]["artifacts"]:
            overlaps[span["cause"]] += max(
                0, min(float(row["end"]), span["end"]) - max(float(row["start"]), span["start"])
            )
        flagged = overlaps.total() >= 1
        named = flagged and overlaps.most_common(1)[0][0] == CAUSES.get(row["cause"], row["cause"])
        counts[row["cause"]].update(total=1, flagged=flagged, named=named)
    print("\n| labelled cause | windows flagged | 95% interval | named alike |\n|---|---|---|---|")
    for cause, count in sorted(counts.items()):
        named = f"{count['named']}/{count['flagged']}" if cause != "other" else ""
        print(f"| {cause} | {share(count['flagged'], count['total'])} | {named} |")


def print_chatter(results):
    warnings.filterwarnings("ignore", "some peaks have a prominence of 0")
    plain = {
        path.stem: tool("baseline").analyze(np.concatenate(samples(path)[0]).astype(float), samples(path)[1], False)
        for path in records()
    }
    hours = sum(result["duration"] for result in results.values()) / 3600
    print()
    for name, side in (("artline", results), ("plain monitor", plain)):
        kinds = Counter(
            str(alarm["kind"]) for result in side.values() for alarm in result["alarms"] if not alarm["suppressed"]
        )
        print(
            f"{name}: {kinds.total()} audible alarms in {hours:.1f} h, "
            f"{kinds.total() / hours:.1f} a bed-hour: {dict(kinds)}"
        )
    delays, fresh = [], []
    for row in (row for row in labels("episodes") if row["label"] == "real"):
        start = float(row["start"])
        ours, theirs = (
            min(
                (alarm["start"] for alarm in side[row["record"]]["alarms"] if _covers(alarm, row["kind"], start)),
                default=None,
            )
            for side in (results, plain)
        )
        if ours is not None and theirs is not None:
            delays.append(max(ours, start) - max(theirs, start))
            fresh += delays[-1:] * (ours > start)
    for name, values in (("all that sounded", delays), ("those not already sounding", fresh)):
        print(
            f"later than the plain monitor, {name} ({len(values)}): "
            f"median {np.median(values):+.0f} s, worst {max(values):+.0f} s"
        )


def _covers(alarm, kind, start):
    return kind in score.sounding({"alarms": [alarm]}, start + 4, start + score.DEADLINE_S)


def print_silent_beats():
    """Reference beats that leave no trace in the pressure put a ceiling on any detector's F1."""
    still = total = 0
    for path in sorted((data_folder() / "beats-hard").glob("*.hea")):
        wave, fs = np.nan_to_num(np.concatenate(samples(path)[0])), samples(path)[1]
        marks = wfdb.rdann(str(path.with_suffix("")), "atr")
        spans = [
            np.ptp(piece) for at in marks.sample / marks.fs * fs if len(piece := wave[int(at) : int(at + 0.7 * fs)])
        ]
        still, total = still + sum(span < 5 for span in spans), total + len(spans)
    print(
        f"\nbeats-hard: {still} of {total} reference beats move the trace under 5 mmHg; "
        f"ceiling F1 {200 * (total - still) / (2 * total - still):.1f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--misses", action="store_true")
    arguments = parser.parse_args()
    results = analyze_all(classifiers_of("shipped"))
    print_figures(tally := tally_of(results))
    print_causes(results)
    print_chatter(results)
    print_silent_beats()
    print("\nWith the ECG and the pleth:\n")
    print_figures(tally_of(witnessed := analyze_all(classifiers_of("shipped"), witnesses)))
    print_chatter(witnessed)
    if arguments.misses:
        print(*(miss for miss in sorted(tally.misses) if not miss.startswith(("beats", "monitor"))), sep="\n")
