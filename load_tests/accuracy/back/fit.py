"""Fits the lower back's model, in about two minutes of one core.

usage: python load_tests/accuracy/back/fit.py BENCHMARK OUT.npz [--without FOLD]
"""

import argparse
from pathlib import Path

import numpy as np
from examples import N_FOLDS, examples
from fit_network import fit_network
from fit_style import fit_styles


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--without", type=int, choices=range(N_FOLDS), help="Leave out this third of the people.")
    arguments = parser.parse_args()
    chosen = [example for example in examples(arguments.benchmark) if example.fold != arguments.without]
    np.savez(arguments.out, **fit_network(chosen)._asdict(), styles=fit_styles(chosen))


if __name__ == "__main__":
    main()
