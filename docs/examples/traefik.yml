# For Traefik's file provider: it carries requests to an API, and asks authz-roles whether they may pass.
# authz-roles has AUTHZ_FORWARD_AUTH_LISTEN=127.0.0.1:8083.
http:
  routers:
    api: { rule: "PathPrefix(`/`)", middlewares: [authz], service: api }
  middlewares:
    authz:
      forwardAuth:
        address: http://127.0.0.1:8083/auth
        # These replace the client's. Add any other header that your permissions set.
        authResponseHeaders: [arlas-user, arlas-groups, arlas-organization, arlas-workspace, column-filter, partition-filter]
  services:
    api:
      loadBalancer: { servers: [url: "http://127.0.0.1:8080"] }
