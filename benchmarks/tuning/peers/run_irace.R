# irace with its defaults, but for the t-test, which its guide advises where a mean is to be lowered.
# Arguments: the number of problems, the seed and the budget. The working folder has parameters.txt
# and defaults.txt. channel.py describes the lines that it writes and reads.

suppressPackageStartupMessages(library(irace))

given <- as.integer(commandArgs(trailingOnly = TRUE))
answers <- file("stdin", open = "r")

send <- function(kind, number, configuration) {
  values <- as.list(configuration)[parameters$names]
  active <- values[!is.na(values)]
  cat(kind, number, paste0(names(active), "=", active), sep = "\t")
  cat("\n")
  flush(stdout())
}

run <- function(experiment, scenario) {
  send("run", experiment$instance, experiment$configuration)
  list(cost = as.numeric(readLines(answers, n = 1)))
}

parameters <- readParameters("parameters.txt", digits = 15)
elites <- irace(list(
  parameters = parameters,
  configurationsFile = "defaults.txt",
  targetRunner = run,
  instances = seq_len(given[1]) - 1,
  seed = given[2],
  maxExperiments = given[3],
  deterministic = TRUE,
  testType = "t-test",
  logFile = "",
  quiet = TRUE
))
send("best", given[3], elites[1, ])
