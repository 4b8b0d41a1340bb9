"""The joint graphical lasso (Danaher et al. 2014; Zhao 2021, chapter 3)."""
