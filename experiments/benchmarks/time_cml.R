# Time cml::condMDS on matrices that peers.py has written.
# Arguments: folder, N, n_components, it.max, gamma, number of calls, seed.
suppressMessages(library(cml))
arguments <- commandArgs(trailingOnly = TRUE)
numbers <- as.numeric(arguments[-1])

read_matrix <- function(name) {
  path <- file.path(arguments[1], name)
  values <- readBin(path, "double", file.size(path) / 8)
  values[is.nan(values)] <- NA
  matrix(values, nrow = numbers[1], byrow = TRUE)
}

call <- list(d = as.dist(read_matrix("dissimilarities")), V = read_matrix("known"),
             u.dim = numbers[2], it.max = numbers[3], gamma = numbers[4])
if (file.exists(file.path(arguments[1], "weights"))) call$W <- read_matrix("weights")

set.seed(numbers[6])
stress <- numeric(numbers[5])
invisible(capture.output(seconds <- system.time(
  for (i in seq_along(stress)) stress[i] <- suppressWarnings(do.call(condMDS, call))$stress
)[["elapsed"]]))
cat(seconds, format(min(stress), digits = 17), "\n")
