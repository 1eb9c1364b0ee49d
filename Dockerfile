# One image with every program. Name the one to run as the command: docker run IMAGE authz-listener
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --locked --profile dist --config 'profile.dist.strip=true' \
 && mkdir /programs && cd target/dist \
 && cp authz-controller authz-listener authz-roles authz-search authz-tools user-service usertoken /programs

FROM debian:bookworm-slim
RUN useradd --uid 10001 --no-create-home authz && install -d -o authz /var/lib/authz-controller /var/lib/authz-journal
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /programs /usr/local/bin
COPY scripts/healthcheck /usr/local/bin/
USER 10001
ENV AUTHZ_ADMIN_LISTEN=0.0.0.0:9090 AUTHZ_CONTROLLER_STATE_DIR=/var/lib/authz-controller \
    AUTHZ_JOURNAL_DIR=/var/lib/authz-journal
VOLUME /var/lib/authz-journal
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s CMD ["healthcheck"]
CMD ["authz-listener"]
