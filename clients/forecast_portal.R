# A client for the API of a Forecast Portal. It needs only httr, and the packages that come with that.
#
# As a command, with PORTAL_URL and PORTAL_TOKEN in the environment:
#   Rscript forecast_portal.R submit flu-example 2027-11-03-lab-one.csv
#
# From R:
#   source("forecast_portal.R")
#   portal <- portal_client()
#   forecast <- portal_template(portal, "flu-example", "2027-11-03")
#   portal_submit(portal, "flu-example", forecast)
#
# A failure is an error of the class portal_rejected, portal_refused, portal_unreachable or portal_usage.
# Names that start with a dot are not meant for use outside this file.

# What a team can ask of a portal ----------------------------------------------------------------------------

# Describe a portal. `patience` is how many seconds one call may spend on trying again and on waiting.
portal_client <- function(url = Sys.getenv("PORTAL_URL"), token = Sys.getenv("PORTAL_TOKEN"), patience = 600) {
  url <- sub("(/api/v1)?/*$", "", trimws(url))
  token <- trimws(token)
  if (!grepl("^https?://[^/]", url)) {
    .portal_usage("Set PORTAL_URL to the portal's address, such as https://forecasts.example.org.")
  }
  if (grepl("[^!-~]", token, perl = TRUE)) {
    .portal_usage("PORTAL_TOKEN has a space or another character that no token has.")
  }
  if (!is.finite(patience) || patience <= 0) {
    .portal_usage("The patience must be a positive number of seconds.")
  }
  # The token is kept in a function, so that printing the client does not show it.
  list(url = url, token = function() token, patience = patience)
}

# Submit a file or a data frame, and return the verdict that accepts it. A rejection is an error.
# The round and the model come from the file's name or rows, unless they are given. Each call adds one
# version, however often the file has to be sent. A model that awaits approval may submit.
portal_submit <- function(portal, challenge, forecast, round = NULL, model = NULL) {
  verdict <- .portal_upload(portal, "submissions", challenge, forecast, round, model)
  if (!verdict$accepted) {
    .portal_stop("portal_rejected", "rejected", format(verdict), verdict = verdict)
  }
  verdict
}

# Check a file or a data frame without submitting it, and return the verdict, whichever it is.
portal_check <- function(portal, challenge, forecast, round = NULL, model = NULL) {
  .portal_upload(portal, "checks", challenge, forecast, round, model)
}

# Return a valid forecast for the round, with placeholders in the column `value`.
portal_template <- function(portal, challenge, round) {
  path <- paste0("rounds/", .portal_escape(.portal_text(round)), "/template.csv")
  .portal_table(portal, challenge, path, .portal_read_csv, list())
}

# Return the observed values as they were known at the end of a day, or else as they are now.
portal_truth <- function(portal, challenge, as_of = "latest", target = NULL) {
  filters <- list(as_of = if (is.null(as_of)) "latest" else as_of, target = target)
  .portal_table(portal, challenge, "exports/time-series.csv", .portal_read_csv, filters)
}

# Return the published forecasts, with a row for each value. Filters are such as `round = "2027-11-03"`.
portal_forecasts <- function(portal, challenge, ...) {
  .portal_table(portal, challenge, "exports/forecasts.csv", .portal_read_csv, list(...))
}

# Return the official leaderboard, or the one that filters such as `horizons = 0:1` select.
portal_leaderboard <- function(portal, challenge, ...) {
  board <- .portal_table(portal, challenge, "leaderboard/", .portal_read_leaderboard, list(...))
  if (!attr(board, "board")$up_to_date) {
    warning("The leaderboard is not up to date, since the portal is still scoring a change.", call. = FALSE)
  }
  board
}

# Verdicts ---------------------------------------------------------------------------------------------------

# Return a verdict as the report for a person to read.
format.portal_verdict <- function(x, ...) {
  describe <- function(problem, kind) {
    trimws(sprintf("  %s [%s]: %s %s", kind, problem$code, problem$message, problem$fix), "right")
  }
  errors <- vapply(x$errors, describe, "", kind = "Error")
  warnings <- vapply(x$warnings, describe, "", kind = "Warning")
  paste(c(.portal_headline(x), errors, warnings), collapse = "\n")
}

# Print a verdict's report.
print.portal_verdict <- function(x, ...) {
  cat(format(x), "\n", sep = "")
  invisible(x)
}

# Return what became of a file, with the round and the model that it went to.
.portal_headline <- function(verdict) {
  where <- paste("round", verdict$round)
  if (nzchar(verdict$model)) {
    where <- paste0(where, ", model ", verdict$model)
  }
  if (verdict$accepted && nzchar(verdict$refusal)) {
    return(sprintf("has no errors for %s, but WOULD BE REFUSED. %s", where, verdict$refusal))
  }
  if (verdict$is_check) {
    return(sprintf("would be %s for %s. Nothing was submitted.", verdict$status, where))
  }
  if (!verdict$accepted) {
    return(sprintf("rejected for %s.", where))
  }
  counting <- if (verdict$counts) "and counts" else "but DOES NOT COUNT now"
  c(
    paste(c(sprintf("accepted for %s, %s.", where, counting), verdict$detail), collapse = " "),
    sprintf("  Submission %s, received %s, SHA-256 %s", verdict$id, verdict$received_at, verdict$sha256)
  )
}

# Uploads ----------------------------------------------------------------------------------------------------

# Send a forecast to "submissions" or "checks", and wait for its verdict.
.portal_upload <- function(portal, route, challenge, forecast, round, model) {
  if (!nzchar(portal$token())) {
    .portal_usage("Set PORTAL_TOKEN to a token from the portal's Account page.")
  }
  fields <- list(round = .portal_text(round), model = .portal_text(model))
  folder <- tempfile()
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  fields$file <- httr::upload_file(.portal_copy(forecast, folder, fields), "application/octet-stream")
  if (route == "submissions") {
    fields$allow_pending <- "true"
  }
  # The key is made anew for each call, and not by R's generator, which repeats itself after set.seed().
  # A repeated key would be taken for a retry when a team goes back to an earlier file on purpose.
  key <- httr::add_headers("Idempotency-Key" = paste(openssl::rand_bytes(16), collapse = ""))
  until <- .portal_now() + portal$patience
  path <- .portal_under(challenge, paste0(route, "/"))
  receipt <- .portal_receipt(portal, "POST", path, until, key, body = fields, encode = "multipart")
  verdict <- .portal_await_verdict(portal, route, receipt, until)
  verdict$accepted <- verdict$status == "accepted"
  verdict$counts <- isTRUE(verdict$counts)
  verdict$refusal <- paste0("", verdict$refusal)
  verdict$is_check <- route == "checks"
  structure(verdict, class = "portal_verdict")
}

# Put the forecast into the folder as a file, and return its path. Every attempt then sends the same bytes.
.portal_copy <- function(forecast, folder, fields) {
  if (is.data.frame(forecast)) {
    path <- file.path(folder, "forecast.csv")
    if (nzchar(fields$round) && grepl("^[A-Za-z0-9_+-]+$", fields$model)) {
      path <- file.path(folder, sprintf("%s-%s.csv", fields$round, fields$model))
    }
    .portal_write_csv(forecast, path)
    return(path)
  }
  path <- file.path(folder, basename(forecast))
  if (!utils::file_test("-f", forecast) || !file.copy(forecast, path)) {
    .portal_stop("portal_usage", "no_file", "There is no such file, or it may not be read.")
  }
  path
}

# Ask about a stored file until it has its verdict, and fail if none comes in time.
.portal_await_verdict <- function(portal, route, receipt, until) {
  path <- sprintf("%s/%s/", route, receipt$id)
  detail <- sprintf("The portal has stored the file, but gave no verdict in time. It will be at /api/v1/%s.", path)
  while (receipt$status == "pending") {
    if (.portal_now() + 1 >= until) {
      .portal_stop("portal_unreachable", "pending", detail)
    }
    # A crowded portal answers at once, whatever wait was asked for.
    Sys.sleep(1)
    receipt <- tryCatch(
      .portal_receipt(portal, "GET", path, until),
      portal_error = function(error) .portal_stop("portal_unreachable", "pending", paste(detail, error$message))
    )
  }
  receipt
}

# Send a request that is answered with a receipt, and let the portal wait for the verdict first.
.portal_receipt <- function(portal, method, path, until, ...) {
  wait <- max(min(30, (until - .portal_now()) / 2), 0)
  read <- function(response) .portal_json_with(response, c("id", "status", "sha256"))
  .portal_ask(portal, method, path, read, until, 120, ..., query = list(wait = sprintf("%.1f", wait)))
}

# Tables -----------------------------------------------------------------------------------------------------

# Fetch a table from a path under the challenge, and fail if a filter had no effect.
.portal_table <- function(portal, challenge, path, read, filters) {
  if (sum(nzchar(names(filters))) < length(filters)) {
    .portal_usage("Give each filter its name, as in round = \"2027-11-03\".")
  }
  read_if_filtered <- function(response) {
    ignored <- httr::headers(response)[["ignored-fields"]]
    if (!is.null(ignored)) {
      .portal_stop("portal_refused", "ignored_fields", sprintf("This table cannot be narrowed by %s.", ignored))
    }
    read(response)
  }
  query <- lapply(Filter(Negate(is.null), filters), .portal_text)
  until <- .portal_now() + portal$patience
  # A large export is built while the request waits, so a long silence is no failure.
  .portal_ask(portal, "GET", .portal_under(challenge, path), read_if_filtered, until, portal$patience, query = query)
}

# Return a CSV answer with numbers and dates in their columns. All labels stay text, such as 01 and NA.
.portal_read_csv <- function(response) {
  bytes <- response$content
  is_csv <- isTRUE(grepl("^text/csv", httr::headers(response)[["content-type"]]))
  if (!is_csv || !identical(utils::tail(bytes, 1), charToRaw("\n"))) {
    .portal_unusable("The table is cut off, or is not the portal's.")
  }
  path <- tempfile()
  on.exit(unlink(path))
  writeBin(bytes, path)
  table <- utils::read.csv(
    path,
    colClasses = "character", na.strings = character(), check.names = FALSE, encoding = "UTF-8"
  )
  table[] <- Map(.portal_typed, names(table), table)
  table
}

# Return a column as numbers, as dates or as text, by its name and what it holds.
.portal_typed <- function(name, texts) {
  with_gaps <- replace(texts, texts %in% c("", "NA"), NA)
  given <- unique(with_gaps[!is.na(with_gaps)])
  number_columns <- c("value", "observation", "horizon", "quantile", "bin_start_incl", "bin_end_notincl")
  if (name %in% number_columns && !anyNA(suppressWarnings(as.numeric(given)))) {
    return(as.numeric(with_gaps))
  }
  if (name == "made_afterwards") {
    return(as.logical(with_gaps))
  }
  # These may hold dates, and are labels all the same.
  is_label <- name %in% c("round", "output_type_id")
  has_dates <- length(given) > 0 || name %in% c("as_of", "target_end_date")
  if (!is_label && has_dates && all(grepl("^[0-9]{4}-[0-9]{2}-[0-9]{2}$", given))) {
    return(as.Date(with_gaps))
  }
  # The portal puts an apostrophe before text that a spreadsheet would run as a formula.
  labels <- sub("^'(?=\\s*[=+@-]|[\t\r])", "", texts, perl = TRUE)
  replace(labels, labels == "", NA)
}

# Return a leaderboard with a column for each score. What it says of the whole board is the attribute "board".
.portal_read_leaderboard <- function(response) {
  board <- .portal_json_with(response, "rows")
  rows <- board$rows
  column <- function(values, convert) {
    convert(unlist(lapply(values, function(value) if (is.null(value)) NA else convert(value))))
  }
  types <- list(
    rank = as.integer, model = as.character, team = as.character, role = as.character,
    eligible = as.logical, competing = as.logical, n = as.integer, share = as.numeric
  )
  columns <- list()
  for (name in names(types)) {
    columns[[name]] <- column(lapply(rows, `[[`, name), types[[name]])
  }
  scores <- lapply(rows, `[[`, "scores")
  for (name in unique(unlist(lapply(scores, names)))) {
    # JSON has no infinite numbers, so those come as text.
    columns[[name]] <- column(lapply(scores, `[[`, name), as.numeric)
  }
  for (name in c("reasons", "marks")) {
    columns[[name]] <- vapply(rows, function(row) paste(row[[name]], collapse = "; "), "")
  }
  board$rows <- NULL
  structure(data.frame(columns, check.names = FALSE, stringsAsFactors = FALSE), board = board)
}

# Write a data frame as CSV without row names. write.csv() would round values, and mangle accents in some locales.
.portal_write_csv <- function(table, path) {
  quoted <- function(texts) {
    texts <- as.character(texts)
    is_utf8_already <- Encoding(texts) == "unknown" & validUTF8(texts)
    Encoding(texts[is_utf8_already]) <- "UTF-8"
    ifelse(is.na(texts), "NA", paste0('"', gsub('"', '""', enc2utf8(texts), fixed = TRUE), '"'))
  }
  as_fields <- function(name, values) {
    if (!is.numeric(values)) {
      return(quoted(values))
    }
    # Other columns lose the noise of arithmetic, so that a level from seq() is 0.15 and not 0.15000000000000002.
    sprintf(if (name == "value") "%.17g" else "%.15g", as.numeric(values))
  }
  header <- paste(quoted(names(table)), collapse = ",")
  rows <- do.call(paste, c(unname(Map(as_fields, names(table), table)), sep = ","))
  writeLines(c(header, rows), path, useBytes = TRUE)
}

# Requests ---------------------------------------------------------------------------------------------------

# Send a request to a path under /api/v1/, and return what `read` makes of the answer.
# The very same request is sent again if it fails, if nothing comes for `longest_silence` seconds, or if
# `read` finds the answer unusable. That goes on until the time `until`. A refusal ends it at once.
.portal_ask <- function(portal, method, path, read, until, longest_silence, ...) {
  pause <- 0.5
  is_retry <- FALSE
  repeat {
    outcome <- tryCatch(
      {
        response <- .portal_send(portal, method, path, until, longest_silence, ...)
        .portal_stop_unless_answered(response, is_retry)
        read(response)
      },
      portal_unusable = identity
    )
    if (!inherits(outcome, "portal_unusable")) {
      return(outcome)
    }
    is_retry <- TRUE
    # Teams that failed together should not all come back together.
    jittered <- pause * (0.5 + as.integer(openssl::rand_bytes(1)) / 510)
    delay <- max(jittered, outcome$least_pause)
    if (.portal_now() + delay >= until) {
      detail <- paste(portal$url, "gave no usable answer in the time allowed.", outcome$message)
      .portal_stop("portal_unreachable", "unreachable", detail)
    }
    message(sprintf("%s Trying again in %.1f seconds.", outcome$message, delay))
    Sys.sleep(delay)
    pause <- min(pause * 2, 15)
  }
}

# Send a request once, and return the whole answer.
.portal_send <- function(portal, method, path, until, longest_silence, ...) {
  settings <- c(
    httr::timeout(max(until - .portal_now(), 1)),
    httr::config(connecttimeout = 20, low_speed_limit = 1, low_speed_time = ceiling(longest_silence)),
    # Following a redirect could take the token to another host, or turn an upload into a GET.
    httr::config(followlocation = 0L),
    httr::add_headers(Accept = "*/*")
  )
  if (nzchar(portal$token())) {
    settings <- c(settings, httr::add_headers(Authorization = paste("Bearer", portal$token())))
  }
  tryCatch(
    httr::VERB(method, paste0(portal$url, "/api/v1/", path), settings, ...),
    error = function(error) .portal_unusable(sprintf("The connection failed: %s.", conditionMessage(error)))
  )
}

# Signal an unusable answer for a failure that may pass, and a refusal for a refusal or a redirect.
.portal_stop_unless_answered <- function(response, is_retry) {
  status <- httr::status_code(response)
  # The answer about a rejected file has the status 422, and is a verdict like any other.
  if (status < 300 || status == 422) {
    return(invisible())
  }
  headers <- httr::headers(response)
  if (status < 400) {
    detail <- paste0(
      "The answer is a redirect to ", headers[["location"]],
      ", which is not followed. Set PORTAL_URL to the portal's own address."
    )
    .portal_stop("portal_refused", "redirected", detail)
  }
  fallback <- list(code = paste0("http_", status), detail = sprintf("The answer was %d.", status))
  body <- utils::modifyList(fallback, .portal_json_object(response))
  if (status >= 500 || status %in% c(408, 429)) {
    retry_after <- headers[["retry-after"]]
    .portal_unusable(body$detail, if (isTRUE(grepl("^[0-9]+$", retry_after))) as.numeric(retry_after) else 0)
  }
  if (is_retry && body$code == "deadline_passed") {
    # A busy portal may refuse a late retry before it has stored the attempt that came in time.
    note <- "An earlier attempt got no answer. If it arrived in time, it will show on the Submit page."
    body$detail <- paste(body$detail, note)
  }
  .portal_stop("portal_refused", body$code, body$detail)
}

# Return the answer's JSON, which is unusable unless it is an object with all of those keys.
.portal_json_with <- function(response, keys) {
  body <- .portal_json_object(response)
  if (!all(keys %in% names(body))) {
    .portal_unusable("The answer is cut off, or is not the portal's.")
  }
  body
}

# Return the answer's JSON if it is an object, and otherwise an empty list.
.portal_json_object <- function(response) {
  body <- tryCatch(
    jsonlite::parse_json(httr::content(response, "text", encoding = "UTF-8")),
    error = function(error) NULL
  )
  if (is.list(body) && !is.null(names(body))) body else list()
}

# Return a path below the challenge's own.
.portal_under <- function(challenge, path) {
  paste0("challenges/", .portal_escape(challenge), "/", path)
}

# Return a text as one part of an address.
.portal_escape <- function(text) {
  utils::URLencode(text, reserved = TRUE)
}

# Return a value as the API takes it: a date as YYYY-MM-DD, several values with commas, and NULL as no text.
.portal_text <- function(value) {
  if (inherits(value, c("Date", "POSIXt"))) {
    value <- format(value, "%Y-%m-%d")
  }
  paste(value, collapse = ",")
}

# Return the seconds that have passed since R started.
.portal_now <- function() {
  proc.time()[["elapsed"]]
}

# Signal an error of that class, with a code for programs.
.portal_stop <- function(class, code, message, ...) {
  stop(errorCondition(message, code = code, ..., class = c(class, "portal_error")))
}

# Signal that a call or the command is wrong.
.portal_usage <- function(message) {
  .portal_stop("portal_usage", "usage", message)
}

# Signal an answer that a later attempt may better, such as a proxy's error page or half of a body.
.portal_unusable <- function(message, least_pause = 0) {
  .portal_stop("portal_unusable", "unusable", message, least_pause = least_pause)
}

# The command ------------------------------------------------------------------------------------------------

.portal_help <- "usage: Rscript forecast_portal.R check|submit CHALLENGE FILE... [options]

Check or submit forecast files. Each goes to the round and the model that it names.
PORTAL_URL and PORTAL_TOKEN in the environment give the portal's address and your token.

options:
  --round ROUND       the round's date, if the files do not give it
  --model MODEL       the model's name, if the files do not give it
  --patience SECONDS  how long to keep trying for each file (default: 600)

exit status, which is the highest of any file:
  0  accepted
  1  rejected for errors in the file
  2  the command is wrong, or the file cannot be opened
  3  refused, for instance after the deadline
  4  no verdict came in time, so the file may count or not"

# Return the command's action, challenge, files and options as a list.
.portal_parse_arguments <- function(arguments) {
  options <- list(patience = "600")
  words <- character()
  while (length(arguments) > 0) {
    argument <- arguments[1]
    arguments <- arguments[-1]
    name <- sub("^--([^=]*).*", "\\1", argument)
    if (!startsWith(argument, "--")) {
      words <- c(words, argument)
    } else if (!name %in% c("round", "model", "patience")) {
      .portal_usage(sprintf("There is no option --%s.", name))
    } else if (grepl("=", argument, fixed = TRUE)) {
      options[[name]] <- sub("^[^=]*=", "", argument)
    } else if (length(arguments) > 0) {
      options[[name]] <- arguments[1]
      arguments <- arguments[-1]
    } else {
      .portal_usage(sprintf("%s needs a value.", argument))
    }
  }
  if (length(words) < 3 || !words[1] %in% c("check", "submit")) {
    .portal_usage(.portal_help)
  }
  c(options, list(action = words[1], challenge = words[2], files = words[-(1:2)]))
}

# Check or submit one file, and return its exit status, its report and any verdict.
.portal_send_file <- function(portal, options, path) {
  action <- if (options$action == "submit") portal_submit else portal_check
  failure <- function(status, headline) {
    function(error) list(status = status, report = sprintf("%s. %s (%s)", headline, error$message, error$code))
  }
  tryCatch(
    {
      verdict <- action(portal, options$challenge, path, options$round, options$model)
      status <- if (!verdict$accepted) 1 else if (nzchar(verdict$refusal)) 3 else 0
      list(status = status, report = format(verdict), verdict = verdict)
    },
    portal_rejected = function(error) list(status = 1, report = error$message),
    portal_usage = failure(2, "not sent"),
    portal_refused = failure(3, "refused"),
    portal_unreachable = failure(4, "no verdict")
  )
}

# Check or submit each file in turn, print what became of it, and return the exit status.
.portal_main <- function(arguments) {
  if ("--help" %in% arguments) {
    cat(.portal_help, "\n", sep = "")
    return(0)
  }
  if (!requireNamespace("httr", quietly = TRUE)) {
    .portal_usage("Install the R package httr.")
  }
  options <- .portal_parse_arguments(arguments)
  portal <- portal_client(patience = suppressWarnings(as.numeric(options$patience)))
  files_by_address <- list()
  status <- 0
  for (path in options$files) {
    outcome <- .portal_send_file(portal, options, path)
    cat(path, ": ", outcome$report, "\n", sep = "")
    status <- max(status, outcome$status)
    if (outcome$status == 0 && nzchar(outcome$verdict$model)) {
      address <- paste(outcome$verdict$round, outcome$verdict$model)
      earlier <- files_by_address[[address]]
      if (!is.null(earlier)) {
        cat("  Warning:", earlier, "is for the same round and model. This one replaces it.\n")
      }
      files_by_address[[address]] <- path
    }
  }
  status
}

# This holds when Rscript runs this very file, and not when source() reads it.
if (sys.nframe() == 0 && !interactive()) {
  quit(status = tryCatch(
    .portal_main(commandArgs(trailingOnly = TRUE)),
    error = function(error) {
      message(conditionMessage(error))
      # R's own status for an error is 1, which would say that a file was rejected.
      if (inherits(error, "portal_usage")) 2 else 4
    }
  ))
}
