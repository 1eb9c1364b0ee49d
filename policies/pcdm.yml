# PCDM collections, works and files, with embargoes and leases.
#
# It assumes that a work is pcdm:memberOf its collections, to any depth, and that a file is pcdm:fileOf its work.
# Only curators and a collection's schema:maintainer write. The public reads a work whose schema:creativeWorkStatus
# is "published", from its dcterms:available and through its schema:expires.
# A file or a collection may have such a status and dates too. They bind all that is part of it.
# A work's schema:offers lend it to schema:audience, a User or a group, between schema:validFrom and validThrough.

prefixes:
  dcterms: http://purl.org/dc/terms/
  ldp: http://www.w3.org/ns/ldp#
  pcdm: http://pcdm.org/models#
  schema: http://schema.org/

optional-terms:
  [dcterms:available, dcterms:creator, pcdm:Collection, pcdm:fileOf, pcdm:hasFile, pcdm:hasMember, pcdm:memberOf,
   schema:audience, schema:expires, schema:maintainer, schema:offers, schema:validFrom, schema:validThrough]

time-zone: UTC

kinds:
  collection:
    under: /collections
    is: pcdm:Collection
    trust-writers: true
    if-closed: &curators { name: curators write, may: write, who: role:curator }
    grants:
      - *curators
      - &maintainers
        name: those who maintain a collection write all that is in it
        may: write
        who: { path: pcdm:memberOf*/schema:maintainer, under: /users }
      - name: collections are public
        may: read
        who: everyone
        when:
          path: (pcdm:memberOf|^ldp:contains)*
          every: &unrestricted
            all:
              - { path: schema:creativeWorkStatus, only: [published] }
              - from: { path: dcterms:available, optional: true }
              - through: { path: schema:expires, optional: true }

  work:
    under: /works
    is: pcdm:Object
    links-from: /works
    trust-writers: true
    if-closed: *curators
    grants:
      - *curators
      - *maintainers
      - { name: authors read their own, may: read, who: { path: dcterms:creator, under: /users } }
      - name: a published work is public between its dates
        may: read
        who: everyone
        when: &public
          # The work itself, and each whole that it is part of.
          path: (^pcdm:hasMember)*/(pcdm:memberOf|^ldp:contains)*
          every:
            all:
              - *unrestricted
              - any: [{ path: schema:creativeWorkStatus, exists: true }, { not: { is: pcdm:Object } }]
      - name: a loan
        each: schema:offers
        may: read
        who:
          - { path: schema:audience, under: /users }
          - { path: schema:audience, strip: /groups/, as: "group:/groups/{}" }
        from: { path: schema:validFrom, optional: true }
        through: { path: schema:validThrough, optional: false }
    reasons:
      - say: "its status {} is unknown, so it is not public"
        of: schema:creativeWorkStatus
        when: { not: { path: schema:creativeWorkStatus, only: [published, draft, submitted, withdrawn] } }
        warn: treating a work as unpublished

  file:
    under: /files
    # A folder has no work, and must not close the files in it.
    nested: true
    links-from: /works
    trust-writers: true
    if-closed: *curators
    grants:
      - *curators
      - { name: a file follows its work, like: &work (^ldp:contains)*/pcdm:fileOf, except: everyone }
      - name: and is public with it, between its own dates
        like: *work
        when: &public-file
          path: (^ldp:contains)*
          every:
            all:
              - *unrestricted
              - { path: pcdm:fileOf|^pcdm:hasFile, every: *public }

  # Anything else in a work or a collection has the access of that, unless it has a status, dates or a work of its own.
  part:
    under: [/works, /collections]
    when: { path: schema:creativeWorkStatus|dcterms:available|schema:expires|pcdm:fileOf, exists: true }
    links-from: /works
    trust-writers: true
    if-closed: *curators
    grants:
      - *curators
      - { name: a part follows its whole, like: &whole pcdm:fileOf|(^ldp:contains)+, except: everyone }
      - { name: "and is public with it, between its own dates", like: *whole, when: *public-file }
