# shellcheck shell=bash disable=SC2154
say "A library has a policy of its own: a record is public at once, and its files from their dates"
library=$(realpath "$STACK_DIR")/library library_port=$((STACK_PORT + 83))
mkdir -p "$library"
tee "$library/policy.yml" <<'END' | sed 's/^/  /'
prefixes: { dct: "http://purl.org/dc/terms/", pcdm: "http://pcdm.org/models#" }
containers:
  - records: { write: [curator] }
kinds:
  record:
    under: /records
    is: pcdm:Object
    grants: { may: read, who: everyone }
  file:
    under: /records
    nested: true
    grants:
      - { may: read, who: everyone, from: dct:available }
      - { may: read, who: shared }
END
# It shares a Fedora with PASS only in this demo, so it has a state folder, a listener and a gateway of its own.
in_library=(env "AUTHZ_RESOURCE_POLICY=$library/policy.yml" "AUTHZ_STATE_DIR=$library/state"
  "JMS_BROKERURL=tcp://127.0.0.1:$((fedora_port + 1))" "AUTHZ_PUBLIC_URL=http://127.0.0.1:$library_port"
  "PASS_USER_TOKEN_KEY=$("$bin/usertoken" keygen)")
tools() { "${in_library[@]}" AUTHZ_LOG=warn "$bin/authz-tools" "$@"; }
tools container-permissions >/dev/null
scripts/stack run library-listener "${in_library[@]}" PASS_AUTHZ_QUEUE=Consumer.library.fedora "$bin/authz-listener"
scripts/stack run library-gateway "${in_library[@]}" "AUTHZ_HTTP_LISTEN=127.0.0.1:$library_port" \
  AUTHZ_UPSTREAM_USER=gateway AUTHZ_UPSTREAM_PASSWORD=gateway AUTHZ_LOG_READS=true "$bin/authz-roles"
wait_until "the library's gateway listens" grep -qs Listening "$STACK_DIR/library-gateway.log"

record=http://127.0.0.1:$library_port/fcrepo/rest/records/owls
pdf=$record/thesis.pdf
turtle admin "<> a <http://pcdm.org/models#Object>; dcterms:title 'Owls' ." -X PUT "$record" -o /dev/null

say "Its PDF is uploaded, while curl asks for it with no credentials and without a pause"
ask_until_uploaded() {
  until [[ -e $library/uploaded || ! -d $library ]]; do status "$pdf" && echo; done >"$library/answers"
}
ask_until_uploaded &
asking=$!
wait_until "curl is asking" test -s "$library/answers"
admin -X PUT -H 'Content-Type: application/pdf' --data-raw '%PDF All about owls' "$pdf" -o /dev/null
touch "$library/uploaded"
wait "$asking"
downloads() { grep -vc '^40[14]$' "$library/answers" || true; }
expect 0 "Downloads in $(wc -l <"$library/answers") tries" downloads
expect 200 "The record, with no credentials" status "$record"
expect 401 "The PDF, which has no date yet" status "$pdf"

say "An outside examiner gets a link for two weeks, and needs no account"
link=$(tools share "$record" --until "$(date -d '+14 days' +%F)" --note 'the examiner')
echo "$link"
examiner() { status --location --cookie "$library/cookies" --cookie-jar "$library/cookies" "$@"; }
expect 200 "The examiner opens the link" examiner "$link"
expect 200 "and then the PDF" examiner "$pdf"
is_recorded() { tools reads "$pdf" | grep ' share:'; }
wait_until "the read is recorded" is_recorded
tools unshare "$(tools shares "$record" | sed -n '1s/:.*//p')"
expect 401 "The PDF, with the link that has ended" examiner "$pdf"

say "It gets an embargo of 6 seconds"
embargo_ends=$(date -d '+6 seconds' +%s)
update admin "INSERT DATA { <$pdf> dcterms:available '$(date -u -d "@$embargo_ends" +%FT%TZ)' }" "$pdf/fcr:metadata"
tools expiring --days 1

shown=''
is_open() {
  local got now
  got=$(status "$pdf")
  now=$(date +%s)
  [[ $shown == "$now$got" ]] || printf '  %s  the PDF, with no credentials  %s\n' "$(date -u -d "@$now" +%T)" "$got"
  shown=$now$got
  [[ $got == 401 ]] && return 1
  [[ $got == 200 && $now -ge $embargo_ends ]] || fail "expected 401 until the embargo ends, and then 200"
}
wait_until "the embargo lifts" is_open
expect '%PDF All about owls' "curl $pdf" http "$pdf"
