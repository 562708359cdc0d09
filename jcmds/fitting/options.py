"""The options of a fit, checked."""

import contextlib
import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jcmds.errors import InputError, check_choice
from jcmds.inputs.arrays import check_count
from jcmds.inputs.features import Feature, feature_of_column
from jcmds.model.assembly import check_penalty
from jcmds.model.losses import check_loss
from jcmds.model.problem import Form
from jcmds.model.weightings import WEIGHTINGS
from jcmds.runtime.compiling import checked_once
from jcmds.runtime.devices import choose_dtype
from jcmds.runtime.seeds import read_seed
from jcmds.solvers.methods import kind_of


@dataclass(frozen=True, kw_only=True)
class Options:
    """See `fit`. `weighting` is its `weights` when that is a name."""

    n_components: int
    weighting: str | None
    level: str
    ties: str
    effects: str
    missing: str
    specificities: bool
    loss: Any
    penalty: Any
    solver: Any
    init: Any
    n_restarts: int | None
    seed: Any
    tol: float | None
    min_decrease: float | None
    max_iter: int
    dtype: Any
    progress: bool | None

    def __post_init__(self) -> None:
        check_count("n_components", self.n_components, 1)
        check_count("max_iter", self.max_iter, 0)
        if self.weighting is not None:
            check_choice("weights", self.weighting, [*WEIGHTINGS, "cca"])
        for name, value in (("tol", self.tol), ("min_decrease", self.min_decrease)):
            if value is not None and not (isinstance(value, numbers.Real) and float(value) >= 0):
                raise InputError(f"{name} must be None or a number of at least 0, not {value!r}.")
        check_choice("missing", self.missing, ("auto", "cell", "row"))
        Form(self.effects, "cell", self.level, self.ties, self.specificities)
        kind_of(self.solver)
        check_loss(self.loss)
        check_penalty(self.penalty)
        if (
            isinstance(self.init, str)
            and self.init == "smoothed"
            and (self.level != "ratio" or self.specificities)
        ):
            raise InputError(
                "init='smoothed' needs level='ratio' and no specificities: otherwise the fit takes "
                "the smoothing up. Make such a fit first, and pass its result as init."
            )
        read_seed(self.seed)
        choose_dtype(self.dtype)

    @property
    def has_own_functions(self) -> bool:
        """Whether the user gave a loss, a penalty or a step."""
        return callable(self.loss) or self.penalty is not None or kind_of(self.solver) == "custom"

    @contextlib.contextmanager
    def context(self) -> Iterator[None]:
        """In which the programs of one fit run: its precision, and one version of the code."""
        with jax.enable_x64(choose_dtype(self.dtype) == np.float64), checked_once():
            yield

    def settings(self) -> dict[str, Any]:
        """As plain values, with the defaults filled in."""
        high, low = read_seed(self.seed).tolist()
        return {
            "n_components": int(self.n_components),
            "weights": self.weighting,
            "level": self.level,
            "ties": self.ties,
            "effects": self.effects,
            "missing": self.missing,
            "specificities": bool(self.specificities),
            "loss": self.loss if isinstance(self.loss, str) else "function",
            "penalty": self.penalty is not None,
            "solver": kind_of(self.solver),
            "init": self.init if isinstance(self.init, str) else "given",
            "seed": high * 2**32 + low,
            "min_decrease": None if self.min_decrease is None else float(self.min_decrease),
            "max_iter": int(self.max_iter),
            "dtype": choose_dtype(self.dtype).name,
        }


def form_of(settings: dict[str, Any], features: tuple[Feature, ...], n_columns: int = 0) -> Form:
    """V may be padded to `n_columns`."""
    choices = {name: settings[name] for name in ("effects", "level", "ties")}
    missing = "row" if settings["missing"] == "row" else "cell"
    shared = None
    if settings["effects"] == "diagonal":
        shared = feature_of_column(features)
        shared += tuple(range(len(features), len(features) + n_columns - len(shared)))
    specificities = settings.get("specificities", False)
    return Form(**choices, missing=missing, specificities=specificities, feature_of_column=shared)
