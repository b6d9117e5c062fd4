# A whole vendor's program in base R: a mean for each time of the week, and one slope on temperature.
#
#   Rscript model.R TRAINING PREDICTION OUTPUT

paths <- commandArgs(trailingOnly = TRUE)

read <- function(path) {
  table <- read.csv(path, colClasses = c(timestamp = "character"))
  # The stamps stay text. Read in a zone with clock changes, some would not exist.
  table$slot <- paste(format(as.Date(table$timestamp), "%u"), substring(table$timestamp, 12))
  table$discomfort <- abs(table$temperature_c - 15)
  table
}

past <- subset(read(paths[1]), !is.na(energy) & !is.na(discomfort))
future <- read(paths[2])

x <- past$discomfort - ave(past$discomfort, past$slot)
slope <- if (any(x != 0)) sum(x * past$energy) / sum(x * x) else 0
levels <- tapply(past$energy - slope * past$discomfort, past$slot, mean)
level <- as.vector(levels[future$slot])
level[is.na(level)] <- mean(levels)

answer <- data.frame(timestamp = future$timestamp, energy = level + slope * future$discomfort)
write.csv(answer, paths[3], row.names = FALSE)
