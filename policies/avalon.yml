# Avalon Media System: publication, collection staff and leases.
#
# Avalon enforces access by itself, and reads none of these ACLs. They bind only those who reach Fedora directly.
# It needs Fedora 6 or later, since on 4.7 Avalon owns acl:accessControl.
#
# It assumes that only Avalon writes to the repository. The user NAME is /users/NAME, and the group NAME is
# role:group-NAME. A lease to an address range gives nothing, nor does a digital loan, which is in Avalon's database.

prefixes:
  acl: http://www.w3.org/ns/auth/acl#
  avcol: http://avalonmediasystem.org/rdf/vocab/collection#
  avmo: http://avalonmediasystem.org/rdf/vocab/media_object#
  hacl: http://projecthydra.org/ns/auth/acl#
  hgroup: http://projecthydra.org/ns/auth/group#
  hperson: http://projecthydra.org/ns/auth/person#
  hrel: http://projecthydra.org/ns/relations#
  rels: info:fedora/fedora-system:def/relations-external#
  schema: http://schema.org/

optional-terms:
  [acl:accessTo, acl:agent, acl:mode, avcol:collection_managers, avmo:avalon_publisher, hacl:defaultPermissions,
   hrel:isGovernedBy, rels:isDerivationOf, rels:isPartOf, schema:endDate, schema:startDate]

kinds:
  item:
    under: /
    when: { path: rels:isMemberOfCollection, exists: true }
    links-from: /
    trust-writers: true
    grants:
      - name: managers always write
        may: write
        who: { path: rels:isMemberOfCollection/avcol:collection_managers, as: "/users/{}" }
      - name: collection staff always read
        each: &permissions rels:isMemberOfCollection/^acl:accessTo
        when: &reads { path: acl:mode, has: [acl:Read, acl:Write] }
        may: read
        who: &staff { path: acl:agent, strip: "hperson:", as: "/users/{}" }
      - name: and write before publication
        when: { path: avmo:avalon_publisher, exists: false }
        grants:
          - { each: *permissions, when: { path: acl:mode, has: acl:Write }, may: write, who: *staff }
      - name: readers of a published item
        when: { path: avmo:avalon_publisher, exists: true }
        except: [role:group-public, role:group-registered]
        grants:
          - name: its own readers
            each: ^acl:accessTo
            when: *reads
            may: read
            who: &readers
              - { path: acl:agent, strip: "hperson:", as: "/users/{}" }
              - { path: acl:agent, strip: "hgroup:", as: "role:group-{}" }
              - { path: acl:agent, map: { hgroup:public: everyone, hgroup:registered: authenticated } }
          - each: hrel:isGovernedBy
            when: { path: schema:endDate, exists: true }
            from: { path: schema:startDate, precision: day, optional: true }
            through: { path: schema:endDate, precision: day }
            name: a lease
            grants:
              - { each: hacl:defaultPermissions, when: *reads, may: read, who: *readers }

  part:
    under: /
    when: { path: rels:isPartOf|rels:isDerivationOf, exists: true }
    trust-writers: true
    grants:
      - name: a file follows its item
        grants:
          - { like: &whole rels:isPartOf|rels:isDerivationOf, except: [everyone, authenticated] }
          # Of two items, one that is not published holds the file back.
          - like: *whole
            when:
              path: (rels:isPartOf|rels:isDerivationOf)+
              every: { any: [{ path: avmo:avalon_publisher, exists: true }, { path: *whole, exists: true }] }
