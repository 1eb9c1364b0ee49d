# shellcheck shell=bash disable=SC2154
[[ -n $search ]] || return 0
index=http://127.0.0.1:$(scripts/stack port opensearch)/pass search_port=$((STACK_PORT + 84))
json() { http -f -H 'Content-Type: application/json' --data-raw "$@"; }

say "PASS's indexer puts two drafts into OpenSearch, one of Bob's and one of Ann's"
keyword='{"type": "keyword"}'
json "{\"mappings\": {\"properties\": {\"@id\": $keyword, \"@type\": $keyword, \"locatorIds\": $keyword,
  \"_access\": {\"properties\": {\"read\": $keyword}}}}}" -X PUT "$index" -o /dev/null
scripts/stack stop authz-listener
mv "$STACK_DIR/authz-listener.log" "$STACK_DIR/authz-listener-without-index.log"
start authz-listener "JMS_BROKERURL=tcp://127.0.0.1:$((fedora_port + 1))" PASS_AUTHZ_QUEUE=Consumer.authz.fedora \
  "PASS_ELASTICSEARCH_URL=$index"
start authz-search "AUTHZ_HTTP_LISTEN=127.0.0.1:$search_port" "PASS_ELASTICSEARCH_URL=$index"

# indexed CONTAINER TURTLE [MORE_JSON]: creates a resource and its document, and prints its URL.
indexed() {
  local url
  url=$(turtle admin "$2" "$rest/$1")
  json "{\"@id\": \"$url\"${3:+, $3}}" "$index/_doc?refresh=true" -o /dev/null
  echo "$url"
}
# Erin has no role, so she may read only what names her.
locator=johnshopkins.edu:unique-id:id-of-erin
erin=$(indexed users "<> a pass:User; pass:locatorIds '$locator' ." "\"@type\": \"User\", \"locatorIds\": [\"$locator\"]")
draft=$(indexed submissions "<> a pass:Submission; pass:submitter <$rest/users/bob>; pass:preparers <$erin> ." '"@type": "Submission"')
indexed submissions "<> a pass:Submission; pass:submitter <$rest/users/ann> ." '"@type": "Submission"' >/dev/null

count() { http "${@:2}" "$1/_count?q=@type:Submission" | grep -o '"count":[0-9]*' | cut -d: -f2; }
erins_hits() { count "http://127.0.0.1:$search_port/pass" -H 'Eppn: erin@johnshopkins.edu' -H 'unique-id: id-of-erin'; }
erin_finds() { [[ $(erins_hits) == "$1" ]]; }
expect 2 "Submissions in the index" count "$index"
wait_until "Erin finds the draft" erin_finds 1
expect 1 "Those that Erin finds, who prepares Bob's" erins_hits
update admin "DELETE DATA { <> pass:preparers <$erin> }" "$draft"
wait_until "Erin no longer finds it" erin_finds 0
expect 0 "The same, once Bob has removed her" erins_hits
