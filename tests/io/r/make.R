# Writes study.RData: what a workspace ordinarily holds.
samples <- data.frame(
  age = 1:8 * 10,
  count = c(2L, 5L, 7L, 2L, NA, 1L, 1L, 3L),
  site = factor(c("x", "y", NA, "x", "y", "y", "x", "x")),
  day = as.Date("2024-01-01") + c(0, 0, 0, 0, 40, 40, NA, 40),
  seen = as.POSIXct("2024-07-01", tz = "Europe/Berlin") + 0:7 * 3600
)
samples$both <- cbind(u = 1:8, v = 8:1 / 2)
samples$notes <- as.list(1:8)
d <- dist(samples$age)
some <- dist(samples[c(7, 2, 5), "age", drop = FALSE])
sorted <- samples[8:1, c("age", "site")]
words <- cbind(id = letters[1:8], site = c("x", "y"), age = samples$age)
ages <- setNames(samples$age, letters[1:8])
counts <- table(sample = c("a", "a", "b"), otu = c("o1", "o2", "o2"))
both <- list(d = d, title = "A study")
double <- function(x) 2 * x
save(samples, d, some, sorted, words, ages, counts, both, double, file = "study.RData")
