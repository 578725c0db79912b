# The figures that the tests quote from R. Run from the repository's root with Rscript.
suppressMessages(for (p in c("survey", "geepack", "rms", "brglm2", "multcomp")) library(p, character.only = TRUE))
show <- function(name, x) cat(name, ":", paste(signif(unlist(x), 8), collapse = ", "), "\n")
tight <- glm.control(epsilon = 1e-13, maxit = 100)
wine <- read.csv("pseudoscore/datasets/wine.csv", stringsAsFactors = TRUE)
wine$bottle <- rep(1:8, 9)
wine <- transform(wine, bitter = 1 * (rating >= 3), weight = 1 + (judge * bottle) %% 5, region = judge %% 3, size = 10 + judge %% 3)

design <- svydesign(~judge, strata = ~region, weights = ~weight, fpc = ~size, data = wine)
for (part in list(design, subset(design, judge > 1 & bottle > 1))) {
  fit <- svyglm(bitter ~ temp + contact, part, family = quasibinomial, control = tight)
  show("svyglm: estimates, errors, df", list(coef(fit), SE(fit), degf(part)))
}
fit <- svyglm(rating ~ temp, svydesign(~1, strata = ~region, weights = ~weight, data = wine))
show("svyglm, elements", list(coef(fit), SE(fit)))

for (structure in c("independence", "exchangeable")) {
  fit <- geeglm(bitter ~ temp + contact, binomial, wine, id = judge, corstr = structure, control = geese.control(epsilon = 1e-12))
  show(paste("geeglm", structure), list(coef(fit), sqrt(diag(vcov(fit))), fit$geese$alpha))
}

fit <- glm(bitter ~ temp + contact + factor(judge %% 3), binomial, wine, control = tight)
show("Rao, terms", drop1(fit, test = "Rao")$`Rao score`[-1])
show("Rao, nested", anova(update(fit, . ~ temp), fit, test = "Rao")$Rao[2])
set.seed(1)
joint <- confint(glht(fit), calpha = adjusted_calpha(abseps = 1e-4, maxpts = 1e6, ptol = 1e-4))$confint
show("glht", list(attr(joint, "calpha"), t(joint[, -1])))
show("glht p-values", summary(glht(fit), test = adjusted(abseps = 1e-4, maxpts = 1e6))$test$pvalues)

cancer <- transform(read.csv("pseudoscore/datasets/endometrial.csv"), band = factor(PI %/% 17))
fit <- lrm(HG ~ NV + EH + band, cancer, penalty = 2, eps = 1e-10)
show("lrm: estimates, errors, df, chi2", list(coef(fit), sqrt(diag(vcov(fit))), fit$stats[c("d.f.", "Model L.R.")]))
fit <- lrm(HG ~ PI + EH + band, cancer, x = TRUE, y = TRUE, eps = 1e-10)
show("lrm: chi2, R2", fit$stats[c("Model L.R.", "R2")])
fit <- lrm(bitter ~ temp + bottle + judges, transform(wine, judges = factor(judge)), x = TRUE, y = TRUE, eps = 1e-10)
for (which in c("aic", "aic.c")) {
  best <- pentrace(fit, seq(0.2, 3, by = 0.005), which = which)
  show(paste("pentrace", which), list(best$penalty, best$df))
}
for (link in c("logit", "probit", "cloglog")) {
  fit <- glm(HG ~ NV + PI + EH, binomial(link), cancer, method = "brglmFit", type = "MPL_Jeffreys", epsilon = 1e-12, maxit = 1000)
  show(paste("brglm2", link), list(coef(fit), sqrt(diag(vcov(fit)))))
}
fit <- glm(NV ~ PI + EH, poisson, cancer, method = "brglmFit", epsilon = 1e-12, maxit = 1000)
show("brglm2 poisson", coef(fit))


# The calls in docs/translation.md.
fit <- glm(bitter ~ temp + contact, binomial, wine, control = tight)
small <- update(fit, . ~ temp)
show("profile, Wald", list(t(confint(fit)), t(confint.default(fit))))
show("LRT, Rao", list(drop1(fit, test = "LRT")$LRT[-1], anova(small, fit, test = "Rao")$Rao[2]))
design <- svydesign(~judge, weights = rep(1, 72), data = wine)
show("svyglm", t(confint(svyglm(formula(fit), design, family = quasibinomial, control = tight), ddf = 8)))
fit <- ordinal::clmm(factor(rating) ~ temp + (1 | judge), data = wine, nAGQ = 25)
show("clmm", list(coef(fit), fit$ST))
tests <- list(prop.test(4, 10, correct = FALSE), binom.test(4, 10), poisson.test(5, 2), fisher.test(matrix(c(7, 1, 27, 33), 2)))
show("counts", lapply(tests, `[[`, "conf.int"))

chicks <- subset(read.csv("tests/references/data/chicks.csv"), Chick %% 4 == 1)
fit <- lm(weight ~ Time + factor(Diet), chicks)
show("clubSandwich: df, limits", clubSandwich::conf_int(fit, "CR2", cluster = chicks$Chick)[4:6])
show("HTZ", clubSandwich::Wald_test(fit, clubSandwich::constrain_zero(3:5), "CR2", cluster = chicks$Chick)[c(2, 5, 6)])

oats <- read.csv("tests/references/data/oats.csv")[-c(1, 2, 9, 30), ]
fit <- lmerTest::lmer(yield_ ~ nitro + Variety + (1 | Block / Variety), oats)
show("lmerTest", anova(fit)["Variety", 4:6])
