"""Would the tests notice a wrong formula? See docs/contributing/mutation.md.

python benchmarks/mutants.py [--count 150] [--seed 0] [PATH ...]
"""

import argparse
import json
import os
import queue
import random
import shutil
import signal
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import coverage
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator

REPOSITORY = Path(__file__).resolve().parent.parent
PACKAGE = Path("src/flowcumulants")
FOLDERS = ["math", "observables", "selection"]
TO_ALL_DIGITS = ["test_held_numbers", "test_released"]  # these tests notice the most

# Slips that a person makes. Others, such as << for +, would fail at once and flatter the score.
OPERATORS = [
    "ReplaceBinaryOperator_Add_Sub",
    "ReplaceBinaryOperator_Sub_Add",
    "ReplaceBinaryOperator_Mul_Div",
    "ReplaceBinaryOperator_Div_Mul",
    "ReplaceBinaryOperator_Pow_Mul",
    "ReplaceComparisonOperator_Lt_Gt",
    "ReplaceComparisonOperator_Gt_Lt",
    "ReplaceComparisonOperator_LtE_Lt",
    "ReplaceComparisonOperator_GtE_Gt",
    "ReplaceComparisonOperator_Eq_NotEq",
    "ReplaceUnaryOperator_Delete_USub",
    "ReplaceUnaryOperator_Delete_Invert",
    "ReplaceAndWithOr",
    "ReplaceOrWithAnd",
    "NumberReplacer",
]


@dataclass(frozen=True)
class Mutant:
    path: Path  # from the top of the repository
    line: int
    operator: str
    occurrence: int

    def changed(self, code: str) -> str:
        return mutate_code(code, get_operator(f"core/{self.operator}")(), self.occurrence)


def mutants_of(tree: Path, path: Path) -> list[Mutant]:
    nodes = list(ast_nodes(get_ast((tree / path).read_text("utf-8"))))
    mutants = []
    for name in OPERATORS:
        operator = get_operator(f"core/{name}")()
        starts = [start for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, (line, _) in enumerate(starts):
            # A number is offered as n + 1 and as n - 1. One is enough.
            if name != "NumberReplacer" or occurrence % 2 == 0:
                mutants.append(Mutant(path, line, name, occurrence))
    return mutants


def copy_repository(tree: Path) -> None:
    """Keep the kernels that an earlier run has compiled there."""
    listed = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listed, cwd=REPOSITORY, text=True).split("\0"):
        if (REPOSITORY / name).is_file():
            (tree / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(REPOSITORY / name, tree / name)


def run_pytest(tree: Path, arguments: list[str], timeout: float | None = None) -> tuple[int, str]:
    """Give the exit status, which is 1 for a hang too, and the output."""
    environment = os.environ | {"PYTHONPATH": str(tree / "src"), "OPENBLAS_NUM_THREADS": "1"}
    process = subprocess.Popen(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *arguments],
        cwd=tree,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )
    try:
        output, _ = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        return 1, "FAILED by hanging"
    return process.returncode, output


def trace_tests(tree: Path, workers: int) -> dict:
    """Run all tests, and give their seconds, and the tests that reach each line of each file."""
    options = ["--cov", str(PACKAGE), "--cov-context=test", "--cov-report="]
    status, output = run_pytest(
        tree, [f"-n{workers}", "--durations=0", "--durations-min=0", *options]
    )
    if status:
        sys.exit(f"The tests fail without any change:\n{output[-3000:]}")
    seconds: dict[str, float] = defaultdict(float)
    for line in output.splitlines():
        words = line.split(maxsplit=2)
        if len(words) == 3 and words[1] in ("setup", "call"):
            seconds[words[2]] += float(words[0].removesuffix("s"))

    traced = coverage.CoverageData(str(tree / ".coverage"))
    traced.read()
    reaching = {}
    for file in traced.measured_files():
        reaching[str(Path(file).relative_to(tree))] = {
            line: sorted({context.rpartition("|")[0] for context in contexts} & set(seconds))
            for line, contexts in traced.contexts_by_lineno(file).items()
        }
    return {"seconds": seconds, "reaching": reaching}


def tests_for(mutant: Mutant, trace: dict, budget: float) -> list[str]:
    """Take the tests that reach the line, for some seconds. The likeliest to notice come first.

    Those are the quick ones that also reach lines nearby which few others reach.
    """
    by_line = trace["reaching"].get(str(mutant.path), {})
    tests = by_line.get(str(mutant.line))
    if not tests:  # a constant, which is set on import
        tests = {test for own in by_line.values() for test in own}
    closeness: dict[str, float] = defaultdict(float)
    for line, own in by_line.items():
        for test in own:
            closeness[test] += 1 / len(own) / (10 + abs(int(line) - mutant.line))

    def promise(test: str) -> float:
        factor = 10 if any(name in test for name in TO_ALL_DIGITS) else 1
        return factor * closeness[test] / (0.2 + trace["seconds"][test])

    chosen = []
    for test in sorted(sorted(tests), key=promise, reverse=True):
        if budget > 0:
            chosen.append(test)
            budget -= trace["seconds"][test]
    return chosen


def judge(mutant: Mutant, tree: Path, tests: list[str], budget: float) -> tuple[bool, str]:
    """Tell whether a test catches the mutant, and describe it."""
    file = tree / mutant.path
    code = file.read_text("utf-8")
    changed = mutant.changed(code)
    status = 0
    try:
        file.write_text(changed, "utf-8")
        if tests:
            status, _ = run_pytest(tree, ["-x", "--tb=no", *tests], timeout=4 * budget + 60)
    finally:
        file.write_text(code, "utf-8")
    lines = [text.splitlines()[mutant.line - 1].strip() for text in (code, changed)]
    verdict = "caught" if status else "SURVIVED"
    where = f"{mutant.path.relative_to(PACKAGE)}:{mutant.line}"
    return bool(status), f"{verdict} {where}\n    - {lines[0]}\n    + {lines[1]}"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", default=FOLDERS, help="within the package")
    parser.add_argument("--count", type=int, default=150)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=40, help="of tests, for each mutant")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--folder", type=Path, default=REPOSITORY / "build" / "mutants")
    parser.add_argument("--again", action="store_true", help="use the folder as it is")
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    trees = [arguments.folder.resolve() / str(worker) for worker in range(arguments.workers)]
    trace_file = arguments.folder / "trace.json"
    if not arguments.again:
        for tree in trees:
            copy_repository(tree)
        trace_file.write_text(json.dumps(trace_tests(trees[0], arguments.workers)))
    trace = json.loads(trace_file.read_text())

    mutants = []
    for name in arguments.paths:
        top = trees[0] / PACKAGE / name
        for file in sorted(top.rglob("*.py")) if top.is_dir() else [top]:
            mutants += mutants_of(trees[0], file.relative_to(trees[0]))
    sample = random.Random(arguments.seed).sample(mutants, min(arguments.count, len(mutants)))
    free_trees: queue.Queue[Path] = queue.Queue()
    for tree in trees:
        free_trees.put(tree)

    def is_caught(mutant: Mutant) -> bool:
        tests = tests_for(mutant, trace, arguments.seconds)
        tree = free_trees.get()
        caught, text = judge(mutant, tree, tests, arguments.seconds)
        free_trees.put(tree)
        print(text, flush=True)
        return caught

    with ThreadPoolExecutor(arguments.workers) as pool:
        caught = sum(pool.map(is_caught, sample))
    print(f"{caught} of {len(sample)} were caught, from {len(mutants)} possible changes.")


if __name__ == "__main__":
    main()
