# Hyrax on ActiveFedora: its permissions, embargoes and leases.
#
# Hyrax enforces access by itself, and reads none of these ACLs. They bind only those who reach Fedora directly.
# It needs Fedora 6 or later. On 4.7 Hyrax owns acl:accessControl, so each resource is reported and left alone.
#
# It assumes that only Hyrax writes to the repository, since any resource can claim to be a permission.
# The user NAME is /users/NAME, and the group NAME is role:group-NAME. Roles in admin sets and workflows are in
# Hyrax's database, and give nothing here. Set time-zone to the application's.

prefixes:
  acl: http://www.w3.org/ns/auth/acl#
  hacl: http://projecthydra.org/ns/auth/acl#
  hgroup: http://projecthydra.org/ns/auth/group#
  hperson: http://projecthydra.org/ns/auth/person#
  ore: http://www.openarchives.org/ore/terms/
  pcdm: http://pcdm.org/models#
  state: http://fedora.info/definitions/1/0/access/ObjState#

time-zone: UTC

kinds:
  # A work, a collection, or a file set with permissions of its own.
  governed:
    under: /
    when: { path: acl:accessControl, exists: true }
    links-from: /
    trust-writers: true
    grants:
      - each: ^acl:accessTo
        except: [role:group-public, role:group-registered]
        grants:
          - name: editors write
            may: write
            when: { path: acl:mode, has: acl:Write }
            who: &named
              - { path: acl:agent, strip: "hperson:", as: "/users/{}" }
              - { path: acl:agent, strip: "hgroup:", as: "role:group-{}" }
          - { name: named readers read, may: read, when: &reads { path: acl:mode, has: acl:Read }, who: *named }
      - name: visibility, unless it or its work awaits approval
        when:
          not: { path: "(^pcdm:hasMember|^ore:proxyFor/ore:proxyIn)?/state:objState", has: state:inactive }
        grants:
          - when:
              path: hacl:hasEmbargo/hacl:embargoReleaseDate | hacl:hasLease/hacl:leaseExpirationDate
              exists: false
            grants:
              - name: its visibility
                each: ^acl:accessTo
                may: read
                when: *reads
                who: { path: acl:agent, map: { hgroup:public: everyone, hgroup:registered: authenticated } }
          - each: hacl:hasEmbargo
            when: { path: hacl:embargoReleaseDate, exists: true }
            grants:
              - name: during the embargo
                may: read
                who: { path: hacl:visibilityDuringEmbargo, map: &visible { open: everyone, authenticated: authenticated } }
                through: &release { path: hacl:embargoReleaseDate, precision: day }
              - { name: after the embargo, may: read, who: { path: hacl:visibilityAfterEmbargo, map: *visible }, after: *release }
          - each: hacl:hasLease
            when: { path: hacl:leaseExpirationDate, exists: true }
            grants:
              - name: during the lease
                may: read
                who: { path: hacl:visibilityDuringLease, map: *visible }
                until: &expiry { path: hacl:leaseExpirationDate, precision: day }
              - { name: after the lease, may: read, who: { path: hacl:visibilityAfterLease, map: *visible }, from: *expiry }

  # A file that is stored inside its file set inherits.
  part:
    under: /
    when: { path: &whole "^pcdm:hasMember|^ore:proxyFor/ore:proxyIn|^pcdm:hasFile", exists: true }
    links-from: /
    grants:
      - { name: a part without permissions follows its whole, like: *whole }
