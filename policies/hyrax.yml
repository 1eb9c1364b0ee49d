# Hyrax on ActiveFedora: its permissions, embargoes and leases.
#
# Hyrax enforces access by itself, and reads none of these ACLs. They bind only those who reach Fedora directly.
# It needs Fedora 6 or later. On 4.7 Hyrax owns acl:accessControl, so each resource is reported and left alone.
#
# It assumes that only Hyrax writes to the repository, since any resource can claim to be a permission.
# The user NAME is /users/NAME, and the group NAME is role:group-NAME. Roles in admin sets and workflows are in
# Hyrax's database, and give nothing here. Set time-zone to the application's.
#
# It is stricter than Hyrax in one way: a file set or a child work is never more visible than a work that has it.

prefixes:
  acl: http://www.w3.org/ns/auth/acl#
  hacl: http://projecthydra.org/ns/auth/acl#
  hgroup: http://projecthydra.org/ns/auth/group#
  hperson: http://projecthydra.org/ns/auth/person#
  ldp: http://www.w3.org/ns/ldp#
  ore: http://www.openarchives.org/ore/terms/
  pcdm: http://pcdm.org/models#
  state: http://fedora.info/definitions/1/0/access/ObjState#

optional-terms:
  [hacl:embargoReleaseDate, hacl:hasEmbargo, hacl:hasLease, hacl:leaseExpirationDate, hacl:visibilityAfterEmbargo,
   hacl:visibilityAfterLease, hacl:visibilityDuringEmbargo, hacl:visibilityDuringLease, ldp:membershipResource,
   ore:proxyFor, ore:proxyIn, pcdm:Collection, pcdm:hasFile, pcdm:hasMember, state:objState]

time-zone: UTC

kinds:
  # It comes first because its members keep proxies for it, as a work does for its parts.
  collection:
    under: /
    is: pcdm:Collection
    links-from: /
    trust-writers: true
    grants:
      - &permissions
        each: ^acl:accessTo
        except: [role:group-public, role:group-registered]
        grants:
          - name: editors write
            may: write
            when: { path: acl:mode, has: acl:Write }
            who: &named
              - { path: acl:agent, strip: "hperson:", as: "/users/{}" }
              - { path: acl:agent, strip: "hgroup:", as: "role:group-{}" }
          - { name: named readers read, may: read, when: &reads { path: acl:mode, has: acl:Read }, who: *named }
      # An embargo or a lease that has a date takes the place of the permissions. Approval must come first.
      - name: its visibility is open
        may: read
        who: everyone
        when: &open
          all:
            - &active { not: { path: state:objState, has: state:inactive } }
            - any:
                - &dated { path: hacl:hasEmbargo/hacl:embargoReleaseDate|hacl:hasLease/hacl:leaseExpirationDate, exists: true }
                - path: ^acl:accessTo
                  some: { all: [*reads, { path: acl:agent, has: hgroup:public }] }
            - path: hacl:hasEmbargo
              every:
                any:
                  - { path: hacl:embargoReleaseDate, exists: false }
                  - all:
                      - { path: hacl:visibilityDuringEmbargo, in: open }
                      - through: &release { path: hacl:embargoReleaseDate, precision: day }
                  - all: [{ path: hacl:visibilityAfterEmbargo, in: open }, after: *release]
            - path: hacl:hasLease
              every:
                any:
                  - { path: hacl:leaseExpirationDate, exists: false }
                  - all:
                      - { path: hacl:visibilityDuringLease, in: open }
                      - until: &expiry { path: hacl:leaseExpirationDate, precision: day }
                  - all: [{ path: hacl:visibilityAfterLease, in: open }, from: *expiry]
      - name: its visibility is at least authenticated
        may: read
        who: authenticated
        when: &authenticated
          all:
            - *active
            - any:
                - *dated
                - path: ^acl:accessTo
                  some: { all: [*reads, { path: acl:agent, has: [hgroup:public, hgroup:registered] }] }
            - path: hacl:hasEmbargo
              every:
                any:
                  - { path: hacl:embargoReleaseDate, exists: false }
                  - all:
                      - { path: hacl:visibilityDuringEmbargo, in: [open, authenticated] }
                      - through: *release
                  - all: [{ path: hacl:visibilityAfterEmbargo, in: [open, authenticated] }, after: *release]
            - path: hacl:hasLease
              every:
                any:
                  - { path: hacl:leaseExpirationDate, exists: false }
                  - all:
                      - { path: hacl:visibilityDuringLease, in: [open, authenticated] }
                      - until: *expiry
                  - all: [{ path: hacl:visibilityAfterLease, in: [open, authenticated] }, from: *expiry]

  # A work, or a file set with permissions of its own.
  governed:
    under: /
    when: { path: acl:accessControl, exists: true }
    links-from: /
    trust-writers: true
    grants:
      - *permissions
      - name: it and its works are open
        may: read
        who: everyone
        when:
          all:
            - *open
            - &wholes-open
              # A member's proxy names its work only through its container. One in the ordered list has ore:proxyIn.
              path: &wholes (^pcdm:hasMember|^pcdm:hasFile|^ore:proxyFor/(ore:proxyIn|^ldp:contains/ldp:membershipResource))+
              every:
                any:
                  - *open
                  - &unconcerned
                    any:
                      - is: pcdm:Collection
                      - all: [*active, not: *dated, { path: ^acl:accessTo, exists: false }]
      - name: it and its works are at least authenticated
        may: read
        who: authenticated
        when: { all: [*authenticated, &wholes-authenticated { path: *wholes, every: { any: [*authenticated, *unconcerned] } }] }
    reasons: &unknown-visibility
      - say: "one of the visibilities {} is unknown, and counts as restricted"
        of: &visibilities >-
          (hacl:hasEmbargo|hacl:hasLease) / (hacl:visibilityDuringEmbargo|hacl:visibilityAfterEmbargo
          |hacl:visibilityDuringLease|hacl:visibilityAfterLease)
        when: { not: { path: *visibilities, only: [open, authenticated, restricted, ""] } }
        warn: an embargo or a lease has a fault

  # A file that is stored inside its file set has the access of that.
  part:
    under: /
    when:
      path: &whole ^pcdm:hasMember|^pcdm:hasFile|^ore:proxyFor/(ore:proxyIn|^ldp:contains/ldp:membershipResource)
      exists: true
    links-from: /
    trust-writers: true
    grants:
      - name: a part without permissions follows its wholes
        grants:
          - { like: *whole, except: [everyone, authenticated] }
          - { like: *whole, except: everyone, when: { all: [*wholes-authenticated, any: [*authenticated, *unconcerned]] } }
          - { like: *whole, when: { all: [*wholes-open, any: [*open, *unconcerned]] } }
    reasons: *unknown-visibility
