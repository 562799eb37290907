# Usage: solve.R PACKAGE INPUT OUTPUT, both files being raw doubles.
# In: p, the grid's size, tol, whether the diagonal is penalised, the grid, S.
# Out, per value: seconds, the number of entries, their places, their values.
# Last, the peak memory in megabytes, or 0 where the system does not tell.
arguments <- commandArgs(TRUE)
suppressMessages(library(arguments[1], character.only = TRUE))
input <- file(arguments[2], "rb")
header <- readBin(input, "double", 4)
p <- header[1]
diagonal <- header[4] == 1
grid <- readBin(input, "double", header[2])
S <- matrix(readBin(input, "double", p * p), p)
output <- file(arguments[3], "wb")

timed <- function(solve) {
  started <- Sys.time()
  estimates <- solve()
  seconds <- as.numeric(Sys.time() - started, units = "secs") / length(estimates)
  for (M in estimates) {
    M <- as.matrix(M)
    places <- which(M != 0)
    writeBin(as.double(c(seconds, length(places), places, M[places])), output)
  }
}

if (arguments[1] == "glasso") {
  for (level in grid) {
    timed(function() list(glasso(S, level, thr = header[3], penalize.diagonal = diagonal)$wi))
  }
} else if (arguments[1] == "glassoFast") {
  for (level in grid) {
    rho <- matrix(level, p, p)
    diag(rho) <- level * diagonal
    timed(function() list(glassoFast(S, rho, thr = header[3])$wi))
  }
} else if (diagonal) {
  timed(function() huge.glasso(S, grid, verbose = FALSE)$icov)
} else {
  # huge always penalises the diagonal, which S - lambda I undoes, a value at a time.
  for (level in grid) {
    timed(function() huge.glasso(S - diag(level, p), level, verbose = FALSE)$icov)
  }
}
status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM: 0"
writeBin(as.double(gsub("[^0-9]", "", grep("VmHWM", status, value = TRUE))) / 1024, output)
close(input)
close(output)
