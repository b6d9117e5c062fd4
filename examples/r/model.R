# A whole vendor's program in base R: a mean for each time of the week, and one slope on temperature.
# On bills, the slope is on each bill's heating degree-days.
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

predict_intervals <- function(past, future) {
  past <- subset(past, !is.na(energy) & !is.na(discomfort))
  x <- past$discomfort - ave(past$discomfort, past$slot)
  slope <- if (any(x != 0)) sum(x * past$energy) / sum(x * x) else 0
  levels <- tapply(past$energy - slope * past$discomfort, past$slot, mean)
  level <- as.vector(levels[future$slot])
  level[is.na(level)] <- mean(levels)
  data.frame(timestamp = future$timestamp, energy = level + slope * future$discomfort)
}

# Each bill's first row, which has its energy, with the bill's degree-days per day.
bills <- function(days) {
  days$cold <- ave(pmax(15 - days$temperature_c, 0), days$bill_start, FUN = function(x) mean(x, na.rm = TRUE))
  subset(days, timestamp == bill_start & !is.na(cold))
}

predict_bills <- function(past, future) {
  past <- subset(bills(past), !is.na(bill_energy))
  future <- bills(future)
  x <- past$cold - mean(past$cold)
  y <- past$bill_energy / past$bill_days
  per_day <- mean(y) + sum(x * y) / max(sum(x * x), 0.1) * (future$cold - mean(past$cold))
  data.frame(timestamp = future$timestamp, energy = future$bill_days * pmax(per_day, 0))
}

future <- read(paths[2])
predict_all <- if ("bill_start" %in% names(future)) predict_bills else predict_intervals
write.csv(predict_all(read(paths[1]), future), paths[3], row.names = FALSE)
