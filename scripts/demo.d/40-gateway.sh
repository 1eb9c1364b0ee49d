# shellcheck shell=bash disable=SC2154
start authz-roles "AUTHZ_HTTP_LISTEN=127.0.0.1:$gateway_port" AUTHZ_UPSTREAM_USER=gateway AUTHZ_UPSTREAM_PASSWORD=gateway
public=${prepared/:$fedora_port/:$gateway_port}
edit="DELETE DATA { <> dcterms:title 'Untitled' }; INSERT DATA { <> dcterms:title 'On freezing' }"
carol() { as carol "$@"; }
dave() { as dave "$@"; }

say "They go through the gateway, which tells Fedora their roles"
expect 204 "Carol edits her submission" update carol "$edit" "$public"
expect 200 "Dave reads it" dave "$public"
expect 403 "Dave edits it, claiming the backend role" update dave "$edit" -H "pass-roles: ${role}pass-backend" "$public"
expect 204 "Carol submits it" update carol "$submit" "$public"
expect 403 "Carol edits it again, at once" update carol "$edit" "$public"
