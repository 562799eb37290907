# Usage: stars.R huge INPUT OUTPUT, both files being raw doubles.
# In: n, p, the bound for StARS, the samples by column. Out: seconds, lambda, the graph.
arguments <- commandArgs(TRUE)
suppressMessages(library(huge))
input <- file(arguments[2], "rb")
header <- readBin(input, "double", 3)
X <- matrix(readBin(input, "double", header[1] * header[2]), header[1])
close(input)
# huge calls gc() hundreds of times, which takes nine tenths of its time and changes no result.
unlockBinding("gc", baseenv())
assign("gc", function(...) NULL, baseenv())
set.seed(0)
started <- Sys.time()
path <- huge(X, method = "mb", verbose = FALSE)
chosen <- huge.select(path, criterion = "stars", stars.thresh = header[3], verbose = FALSE)
seconds <- as.numeric(Sys.time() - started, units = "secs")
writeBin(as.double(c(seconds, chosen$opt.lambda, as.matrix(chosen$refit))), arguments[3])
