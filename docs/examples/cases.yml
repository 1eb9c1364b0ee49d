# Cases for the default policy on endpoints.json:
#   AUTHZ_REGO_ENDPOINTS=endpoints.json authz-roles test cases.yml
callers:
  reader: { sub: rita, "urn:inmanta:roles": { c5136bf0-76f9-42db-be6f-ce7a90d587b6: [read-only] } }
  noc: { sub: nora, "urn:inmanta:roles": { c5136bf0-76f9-42db-be6f-ce7a90d587b6: [noc] } }
  operator: { sub: otto, "urn:inmanta:roles": { c5136bf0-76f9-42db-be6f-ce7a90d587b6: [operator] } }
  admin: { sub: ada, "urn:inmanta:roles": { c5136bf0-76f9-42db-be6f-ce7a90d587b6: [environment-admin] } }
  expert: { sub: eve, "urn:inmanta:roles": { c5136bf0-76f9-42db-be6f-ce7a90d587b6: [environment-expert-admin] } }
  root: { sub: root, "urn:inmanta:is_admin": true }
  agent: { "urn:inmanta:ct": "agent,api", "urn:inmanta:env": c5136bf0-76f9-42db-be6f-ce7a90d587b6, "urn:inmanta:is_admin": true }

cases:
  - { request: GET /api/v1/project, expect: 401 }
  - { request: GET /api/v2/health, expect: allow }
  - { request: GET /api/v1/project, as: reader, expect: allow }
  - { request: GET /api/v2/user, as: expert, expect: 403 }
  - { request: DELETE /api/v1/project/1, as: expert, expect: 403 }
  - { request: DELETE /api/v1/project/1, as: root, expect: allow }
  - { request: GET /api/v9/unlisted, as: root, expect: allow }
  - { request: GET /api/v9/unlisted, as: reader, expect: 404 }
  - { request: PATCH /api/v2/user/rita/password, as: reader, expect: allow }
  - { request: PATCH /api/v2/user/root/password, as: reader, expect: 403 }

  # Roles hold in one environment.
  - { request: GET /api/v2/environment/c5136bf0-76f9-42db-be6f-ce7a90d587b6, as: reader, expect: allow }
  - { request: GET /api/v2/environment/C5136BF0-76F9-42DB-BE6F-CE7A90D587B6, as: reader, expect: allow }
  - { request: GET /api/v2/environment/e89f1a3a-7a98-4be2-a23f-3eb01183bef2, as: expert, expect: 403 }
  - { request: DELETE /api/v2/environment/c5136bf0-76f9-42db-be6f-ce7a90d587b6, as: admin, expect: 403 }
  - { request: DELETE /api/v2/environment/c5136bf0-76f9-42db-be6f-ce7a90d587b6, as: expert, expect: allow }
  - { request: POST /api/v1/deploy, as: reader, headers: &here { X-Inmanta-tid: c5136bf0-76f9-42db-be6f-ce7a90d587b6 }, expect: 403 }
  - { request: POST /api/v1/deploy, as: operator, headers: *here, expect: allow }
  - { request: POST /api/v1/deploy, as: noc, body: { tid: c5136bf0-76f9-42db-be6f-ce7a90d587b6 }, expect: allow }
  - { request: POST /lsm/v1/service_inventory/l2, as: noc, headers: *here, expect: 403 }
  - { request: POST /lsm/v1/service_inventory/l2, as: operator, headers: *here, expect: allow }
  - { request: POST /api/v2/reserve_version, as: operator, headers: *here, expect: 403 }
  - { request: POST /api/v2/reserve_version, as: admin, headers: *here, expect: allow }

  # Parameters are defaulted and typed, and must agree.
  - { request: POST /api/v1/notify/c5136bf0-76f9-42db-be6f-ce7a90d587b6, as: noc, expect: 403 }
  - { request: "POST /api/v1/notify/c5136bf0-76f9-42db-be6f-ce7a90d587b6?update=False", as: noc, expect: allow }
  - { request: "POST /api/v1/notify/c5136bf0-76f9-42db-be6f-ce7a90d587b6?update=false", as: noc, body: { update: true }, expect: 400 }
  - { request: "GET /api/v2/environment/c5136bf0-76f9-42db-be6f-ce7a90d587b6?id=e89f1a3a-7a98-4be2-a23f-3eb01183bef2", as: reader, expect: 400 }
  - { request: "POST /api/v1/deploy?tid=e89f1a3a-7a98-4be2-a23f-3eb01183bef2", as: noc, headers: *here, expect: 400 }
  - { request: POST /api/v1/deploy, as: noc, body: '{"tid": "e89f1a3a-7a98-4be2-a23f-3eb01183bef2", "tid": "c5136bf0-76f9-42db-be6f-ce7a90d587b6"}', expect: 400 }
  - { request: POST /api/v1/deploy, as: noc, headers: *here, body: not JSON, expect: 400 }

  # An agent's token gets the legacy checks alone.
  - { request: GET /api/v2/resource/a%2Fb, as: agent, headers: *here, expect: allow }
  - { request: GET /api/v2/resource/a, as: agent, headers: { X-Inmanta-tid: e89f1a3a-7a98-4be2-a23f-3eb01183bef2 }, expect: 403 }
  - { request: PUT /api/v1/version, as: agent, headers: *here, expect: 403 }
  - { request: GET /api/v1/project, as: agent, expect: 403 }
  - { request: PUT /api/v1/file/abc, as: agent, expect: allow }
