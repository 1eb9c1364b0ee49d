# shellcheck shell=bash disable=SC2154
say "authz-controller applies a role policy that lets curators write in a new container, and then only read"
mkdir -p "$STACK_DIR/controller"
apply() {
  echo "roles: [{name: curator, permissions: [{action: $1, container: exhibits}]}]" >"$STACK_DIR/controller/policy.yml"
  PASS_AUTHZ_ROLEBASE=$role AUTHZ_CONTROLLER_STATE_DIR=$STACK_DIR/controller \
    "$bin/authz-controller" apply "$STACK_DIR/controller/policy.yml" 2>>"$STACK_DIR/controller.log"
}
curator() { status -u gateway:gateway -H "pass-roles: ${role}curator" "$@"; }
apply write
expect 201 "A curator adds an exhibit" curator -X POST -H 'Content-Type: text/turtle' "$rest/exhibits"
apply read
expect 403 "And another" curator -X POST -H 'Content-Type: text/turtle' "$rest/exhibits"
expect 200 "A curator lists them" curator "$rest/exhibits"
