# shellcheck shell=bash disable=SC2154
say "authz-tools gives the containers their ACLs"
AUTHZ_LOG=warn "$bin/authz-tools" container-permissions | tail -n 1
