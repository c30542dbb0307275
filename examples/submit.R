# Upload a forecast and wait for the verdict. It fails unless the file is accepted.
# PORTAL_URL=... PORTAL_TOKEN=... Rscript submit.R CHALLENGE ROUND FILE [MODEL]
# A team with several models gives MODEL, or names the file like 2027-11-03-lab-one.csv.
library(httr)

args <- commandArgs(trailingOnly = TRUE)
challenge <- args[1]
round_id <- args[2]
path <- args[3]
model <- if (length(args) > 3) args[4] else ""
api <- paste0(Sys.getenv("PORTAL_URL"), "/api/v1")
auth <- add_headers(Authorization = paste("Bearer", Sys.getenv("PORTAL_TOKEN")))

# Send the file to one of the challenge's routes, and return the answer.
upload <- function(route, ...) {
  url <- sprintf("%s/challenges/%s/%s?wait=30", api, challenge, route)
  # With allow_pending, a model that awaits approval may upload. Its file counts once it is approved.
  content(POST(url, auth, body = list(file = upload_file(path), model = model, allow_pending = "true", ...)))
}

reply <- upload(sprintf("rounds/%s/submissions/", round_id))
if (identical(reply$code, "model_required")) {
  # This route takes the model from the file's name or rows.
  reply <- upload("submissions/", round = round_id)
}
while (identical(reply$status, "pending")) {
  Sys.sleep(1)
  reply <- content(GET(sprintf("%s/submissions/%d/?wait=30", api, reply$id), auth))
}
if (is.null(reply$status)) stop(reply$code, ": ", reply$detail)

cat(reply$status, ": received ", reply$received_at, ", SHA-256 ", reply$sha256, "\n", sep = "")
for (problem in c(reply$errors, reply$warnings)) cat(problem$message, problem$fix, "\n")
if (reply$status == "accepted" && !reply$counts) cat(reply$detail, "\n")
quit(status = as.integer(reply$status != "accepted"))
