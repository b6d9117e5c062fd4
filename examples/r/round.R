# A whole round in base R, with no Python and no R package. It calls curl, which comes with
# Windows 10 and later, macOS and most Linux systems. Put your own model in predict_building.
#
#   Rscript round.R https://blindmeter.example.org ROUND_ID [--yes]
#
# Your API token comes from the variable BLINDMETER_TOKEN. Without --yes it asks before each lock.

software <- list(software = "R example", version = "1.0")  # Add pretrained_on = "..." if it applies.

# training has timestamp, energy and temperature_c, where NA is a missing value. future has timestamp
# and temperature_c. Return the energy for each row of future. An error fails this building alone.
# In a round on bills, each row is a day, with its bill_start and bill_days. A bill's first row has its
# bill_energy. The days that you return are added up for each bill.
predict_building <- function(training, future) {
  if ("bill_start" %in% names(future)) {
    cold <- function(table) pmax(15 - table$temperature_c, 0)
    training$cold <- ave(cold(training), training$bill_start, FUN = function(x) mean(x, na.rm = TRUE))
    fit <- lm(bill_energy / bill_days ~ cold, training, weights = bill_days)
    return(pmax(suppressWarnings(predict(fit, data.frame(cold = cold(future)))), 0))
  }
  with_terms <- function(table) {
    # The stamps stay text. Read in a zone with clock changes, some would not exist.
    weekend <- format(as.Date(table$timestamp), "%u") > "5"
    cbind(table, slot = paste(weekend, substring(table$timestamp, 12)),
          heating = pmax(10 - table$temperature_c, 0), cooling = pmax(table$temperature_c - 18, 0))
  }
  fit <- lm(energy ~ slot + heating + cooling, with_terms(training))
  pmax(suppressWarnings(predict(fit, with_terms(future))), 0)
}

# The rest talks to the service, and needs no change.

arguments <- commandArgs(trailingOnly = TRUE)
place <- setdiff(arguments, "--yes")
token <- Sys.getenv("BLINDMETER_TOKEN")
if (length(place) != 2 || token == "") {
  stop("Set BLINDMETER_TOKEN, and run: Rscript round.R SERVER ROUND_ID [--yes]", call. = FALSE)
}
round_url <- paste0(sub("/+$", "", place[1]), "/api/v1/rounds/", place[2])

read_json <- function(path) {
  text <- paste(readLines(path, warn = FALSE, encoding = "UTF-8"), collapse = "")
  tokens <- regmatches(text, gregexpr('"(?:[^"\\\\]++|\\\\.)*+"|[][{}]|[^][{}",:\\s]+', text, perl = TRUE))[[1]]
  at <- 0
  value <- function() {
    token <- tokens[at <<- at + 1]
    if (startsWith(token, '"')) return(str2lang(token))  # A quoted text is written alike in JSON and in R.
    if (!token %in% c("[", "{")) return(switch(token, true = TRUE, false = FALSE, null = NULL, as.numeric(token)))
    items <- list()
    while (!tokens[at + 1] %in% c("]", "}")) {
      key <- if (token == "{") value() else length(items) + 1
      items[key] <- list(value())
    }
    at <<- at + 1
    items
  }
  value()
}

# Saves the answer in a file, and returns its name. curl reads its options from standard input,
# which spares us each system's rules of quoting and keeps the token out of the list of processes.
request <- function(url, ..., to = tempfile()) {
  options <- c(url = url, header = paste("Authorization: Bearer", token), output = to, retry = "6",
               "write-out" = "%{http_code}", ...)
  lines <- enc2utf8(sprintf('%s = "%s"', names(options), gsub('(["\\\\])', "\\\\\\1", options)))
  status <- suppressWarnings(system2("curl", c("-sS", "--config", "-"), stdout = TRUE, input = lines))
  if (!is.null(attr(status, "status"))) stop("curl could not reach ", url, call. = FALSE)
  if (!startsWith(status, "2")) {
    refusal <- tryCatch(read_json(to), condition = function(e) NULL)
    if (!is.list(refusal)) stop(url, " answered with status ", status, call. = FALSE)
    for (problem in refusal$problems) message(paste(c(problem$file, problem$line, problem$message), collapse = ": "))
    stop(refusal$detail, call. = FALSE)
  }
  to
}

# R's own zip() needs a program that Windows lacks. A gzip file holds all that an entry of a zip
# does: ten bytes of heading, the compressed content, its checksum and its size.
write_zip <- function(path, tables) {
  number <- function(value, size = 4) writeBin(as.integer(value), raw(), size, endian = "little")
  zip <- file(path, "wb")
  on.exit(close(zip))
  index <- raw()
  offset <- 0
  for (name in names(tables)) {
    write.csv(tables[[name]], gzfile(packed <- tempfile()), row.names = FALSE)
    bytes <- readBin(packed, raw(), file.size(packed))
    unlink(packed)
    content <- bytes[11:(length(bytes) - 8)]
    facts <- c(number(c(20, 0, 8, 0, 33), 2), head(tail(bytes, 8), 4), number(length(content)), tail(bytes, 4),
               number(c(nchar(name), 0), 2))
    index <- c(index, number(0x02014b50), number(20, 2), facts, raw(10), number(offset), charToRaw(name))
    writeBin(entry <- c(number(0x04034b50), facts, charToRaw(name), content), zip)
    offset <- offset + length(entry)
  }
  count <- number(rep(length(tables), 2), 2)
  writeBin(c(index, number(0x06054b50), raw(4), count, number(c(length(index), offset)), raw(2)), zip)
}

predict_package <- function(folder) {
  read <- function(...) read.csv(file.path(folder, ...), colClasses = c(timestamp = "character"))
  files <- list.files(file.path(folder, "prediction"))
  tables <- list()
  failures <- NULL
  for (file in files) {
    answer <- tryCatch({
      future <- read("prediction", file)
      energy <- as.numeric(predict_building(read("training", file), future))
      if (length(energy) != nrow(future) || !all(is.finite(energy))) stop("Give a number for each row of future.")
      stamps <- if ("bill_start" %in% names(future)) future$bill_start else future$timestamp
      data.frame(timestamp = unique(stamps), energy = rowsum(energy, stamps, reorder = FALSE)[, 1])
    }, error = conditionMessage)
    if (is.data.frame(answer)) {
      tables[[file]] <- answer
    } else {
      message(file, " failed: ", answer)
      failures <- rbind(failures, data.frame(building = sub("[.]csv$", "", file), reason = "The model raised an error."))
      if (length(tables) == 0 && nrow(failures) == min(3, length(files))) {
        stop("The first buildings all failed, so nothing was submitted.", call. = FALSE)
      }
    }
    done <- match(file, files)
    if (done %% 10 == 0 || done == length(files)) message(done, " of ", length(files), " buildings")
  }
  tables$failures.csv <- failures
  tables
}

keyboard <- file("stdin", "r")
state <- read_json(request(round_url))
for (stage in state$stages) {
  if (stage$locked && state$kind != "practice") next
  slug <- sub(":", "-", stage$scenario)
  url <- paste0(round_url, "/scenarios/", slug)
  folder <- file.path("blindmeter-work", place[2], paste0("r-", slug))
  dir.create(folder, showWarnings = FALSE, recursive = TRUE, mode = "0700")
  unzip(request(paste0(url, "/package")), exdir = folder)
  write_zip(submission <- file.path(folder, "submission.zip"), predict_package(folder))

  fields <- setNames(paste0(names(software), "=", software), rep("form-string", length(software)))
  sent <- read_json(request(paste0(url, "/submissions"), form = paste0("file=@", submission), fields,
                            to = file.path(folder, "submitted.json")))
  cat(sprintf("%s: submitted, with %d predicted and %d failed.\n", stage$scenario, sent$predicted, sent$failures))
  for (odd in sent$warnings) cat("Warning:", odd$message, "\n")
  if (sent$locked) next  # A practice round takes new submissions after a lock.

  if (!"--yes" %in% arguments) {
    cat("Locking is final. Lock ", stage$scenario, "? [y/N]: ", sep = "")
    if (!isTRUE(tolower(readLines(keyboard, 1)) %in% c("y", "yes"))) {
      stop(stage$scenario, " is submitted but not locked. Run this again to go on.", call. = FALSE)
    }
  }
  request(paste0(url, "/lock"), request = "POST")
  cat(stage$scenario, ": locked.\n", sep = "")
}
cat(read_json(request(round_url))$next_step, "\n")
