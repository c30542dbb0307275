# Upload a forecast and wait for the verdict. It fails unless the file is accepted.
# PORTAL_URL=... PORTAL_TOKEN=... Rscript submit.R CHALLENGE ROUND FILE
library(httr)

args <- commandArgs(trailingOnly = TRUE)
api <- paste0(Sys.getenv("PORTAL_URL"), "/api/v1")
auth <- add_headers(Authorization = paste("Bearer", Sys.getenv("PORTAL_TOKEN")))

url <- sprintf("%s/challenges/%s/rounds/%s/submissions/?wait=30", api, args[1], args[2])
reply <- content(POST(url, auth, body = list(file = upload_file(args[3]))))
if (is.null(reply$status)) stop(reply$code, ": ", reply$detail)
while (reply$status == "pending") {
  reply <- content(GET(sprintf("%s/submissions/%d/?wait=30", api, reply$id), auth))
}

cat(reply$status, ": received ", reply$received_at, ", SHA-256 ", reply$sha256, "\n", sep = "")
for (problem in c(reply$errors, reply$warnings)) cat(problem$message, problem$fix, "\n")
quit(status = as.integer(reply$status != "accepted"))
