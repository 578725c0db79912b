"""The four analyses of Agresti and Ryu (2010), with each method's 95% interval."""

import pandas as pd

import pseudoscore as ps

table = ps.datasets.gss()
print("How 122 young Americans rated the government (2006 General Social Survey)\n")
print(table, end="\n\n")

analyses = {
    "global log odds ratio": (ps.GlobalOddsRatio, "log_odds_ratio"),
    "marginal shift": (ps.MarginalCumulativeLogit, "occasion"),
    "subject-specific shift": (ps.RandomInterceptCumulativeLogit, "occasion"),
    "its sigma": (ps.RandomInterceptCumulativeLogit, "sigma"),
    "mean response slope": (ps.MeanResponse, "environment"),
}
rows = [ps.compare(model.from_table(table).fit(), cols=term) for model, term in analyses.values()]
print(pd.concat(rows).set_axis(list(analyses)).round(3).to_string())
