"""The package's own models as inference sees them."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from ..data.design import centred
from ..data.grouping import Grouping
from ..data.subjects import Source, Subjects
from ..engine.problem import Problem
from ..inference.covariates import CovariateRows
from ..inference.description import Description
from ..inference.fitted import FittedModel, Maximised, Structure
from ..inference.parameters import Parameters
from ..inference.predictions import Predictions, Request
from ..numerics.linalg import Array


class CategoricalFit(FittedModel):
    def __init__(self, model: Any, results: Any) -> None:
        self.model, self.results, self.problem = model, results, model._problem
        self.parameters = Parameters(model.exog_names, model._basis, model._terms)

    @abstractmethod
    def subjects(self) -> Subjects: ...

    def resampled(self) -> tuple[Problem, Grouping]:
        return self.problem, self.subjects().independent()

    def maximised(self) -> Maximised:
        llf = self.results.llf
        return Maximised(self.model.nobs, llf, self.results.df_model, -2 * llf, -2 * llf)

    def _facts(self) -> dict[str, str]:
        return {"Subjects": f"{self.results.nobs:.10g}"}

    def _fit_statistics(self) -> dict[str, str]:
        """With more degrees of freedom than subjects they say nothing of the fit."""
        if self.results.df_resid > self.results.nobs:
            return {}
        return {
            name: f"{statistic:.4f} on {df:.6g} df"
            + ("" if np.isnan(pvalue) else f", p = {pvalue:.4f}")
            for name, (statistic, df, pvalue) in self.results.goodness_of_fit().iterrows()
        }

    def describe(self) -> Description:
        results = self.results
        facts = {
            "Response": self.model.endog_names,
            **self._facts(),
            "Log-likelihood": f"{results.llf:.4f}",
            "AIC, BIC": f"{results.aic:.2f}, {results.bic:.2f}",
            **self._fit_statistics(),
        }
        if not results.converged:
            facts["Converged"] = "no"
        return Description(self.model._title, facts, self.model._notes())


class SampleFit(CategoricalFit):
    def predictions(self, request: Request) -> Predictions:
        request.kind(*self.model._predictions, takes=())
        return self.model._means(*self.model._rows(request.newdata), request.which)

    def _offset(self, request: Request, index: pd.Index) -> Array:
        return np.zeros(len(index))

    def means(self, design: Array, offset: Array) -> Predictions:
        which = "prob" if "prob" in self.model._predictions else None
        return self.model._means(design, pd.RangeIndex(len(design)), which)

    def covariate_rows(self, data: Any) -> CovariateRows:
        sample, rows = self.model._sample, self.model._rows
        covariates, formula = sample.covariates, sample.covariates.formula
        frame = (
            pd.DataFrame(covariates.matrix, columns=covariates.names)
            if formula is None
            else formula.frame
        )
        factors = {term: levels for term, (levels, _) in covariates.codings.items()}
        if data is not None:
            exog, index = rows(data)
            given = (
                pd.DataFrame(exog, index, covariates.names)
                if formula is None
                else formula.long(data)
            )
            return CovariateRows.unfitted(
                given,
                list(frame),
                lambda x: rows(x)[0],
                factors,
                self._offset(Request(data), index),
            )

        def column(value: Any) -> Any:
            if isinstance(value, str) and value in frame.columns:
                return frame[value]
            return (sample.source or Source(len(frame), np.arange(len(frame)))).fitted(value, "by")

        subjects, weights = self.subjects(), sample.row_weights * sample.weights[sample.subject]
        observation = subjects.observation[sample.subject]
        offset = 0 * weights if sample.offset is None else sample.offset
        return CovariateRows(
            frame,
            lambda x: rows(x)[0],
            column,
            factors,
            offset,
            weights,
            observation,
            subjects.independent(),
        )

    def structure(self) -> Structure:
        model, sample = self.model, self.model._sample
        matrix, cut_points = sample.covariates.matrix, model._layout.cut_points
        scores = np.asarray(getattr(model, "scores", 0))
        weights = sample.row_weights * sample.weights[sample.subject]
        data = {
            "responses": sample.response,
            "subjects": sample.subject,
            "weights": weights,
            "scores": scores,
            "offsets or exposures": 0.0 if sample.offset is None else sample.offset,
        }
        positions = np.arange(matrix.shape[1]) + (len(model.levels) - 1 if cut_points else 0)
        design = centred(matrix) if cut_points else matrix
        return Structure(model._title, data, [design], positions, len(model._basis))

    def _subjects(self, place: Array, places: int, stratum: Array) -> Subjects:
        """From each subject's place among the likelihood's observations."""
        sample = self.model._sample
        share = sample.weights / np.bincount(place, sample.weights)[place]
        return Subjects(
            places, place, share, sample.weights, stratum, sample.source, sample.subject
        )
