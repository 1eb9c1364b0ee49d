# shellcheck shell=bash disable=SC2154
PASS_USER_TOKEN_KEY=$("$bin/usertoken" keygen)
export PASS_USER_TOKEN_KEY
start user-service "AUTHZ_HTTP_LISTEN=127.0.0.1:$whoami_port"

# as NAME CURL_ARGUMENT…: a request with the headers that a Shibboleth login gives.
as() { status -H "Eppn: $1@johnshopkins.edu" -H "unique-id: id-of-$1" "${@:2}"; }

say "Bob prepares a submission for Carol, who has never logged in, and mails her a link"
invitee=mailto:carol@example.org
prepared=$(turtle admin "<> a pass:Submission; pass:submissionStatus 'draft'; pass:preparers <$rest/users/bob>;
  pass:submitterEmail <$invitee> ." "$rest/submissions")
link=$("$bin/usertoken" create --resource "$prepared" --reference "$invitee" --link "http://127.0.0.1:$whoami_port/whoami")
expect 401 "A mail scanner follows it" status "$link"
expect 200 "Carol follows it, and becomes the submitter" as carol "$link"
expect 400 "Dave was forwarded the mail, and follows it too" as dave "$link"
