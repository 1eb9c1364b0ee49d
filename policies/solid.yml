# Notes in a Solid pod: private drafts, reviewers for a time, and publication with an embargo.
#
# It assumes that a note describes itself with schema.org's and Dublin Core's terms. A file does so in its description.
# Only the pod's owner may write in /notes, since a note says who may read it. An attachment has its note's readers.
# A folder may have a status and a date too. Nothing is public before each note and folder that it belongs to is.

prefixes:
  dcterms: http://purl.org/dc/terms/
  ldp: http://www.w3.org/ns/ldp#
  schema: http://schema.org/

optional-terms: [dcterms:available, schema:associatedMedia, schema:creativeWorkStatus, schema:editor, schema:expires]

time-zone: UTC

containers:
  - notes: { write: [owner] }
  - attachments: { write: [owner] }

kinds:
  note:
    under: /notes
    when: { path: schema:creativeWorkStatus|dcterms:available, exists: true }
    trust-writers: true
    if-closed: &owner { name: the owner writes, may: write, who: role:owner }
    grants:
      - *owner
      - name: reviewers read until it expires
        may: read
        who: { path: schema:editor, under: anywhere }
        until: { path: schema:expires, optional: true }
      - name: the public reads what is published
        may: read
        who: everyone
        when:
          any:
            - { path: schema:creativeWorkStatus, in: [published] }
            - all:
                - { path: schema:creativeWorkStatus, exists: false }
                - { path: (^ldp:contains)+/schema:creativeWorkStatus, in: [published] }
        from: &available { path: dcterms:available, optional: true }
    reasons:
      - say: "its status {} is unknown, so it is not public"
        of: schema:creativeWorkStatus
        when: { not: { path: schema:creativeWorkStatus, only: [published, draft, submitted, withdrawn] } }
        warn: treating a note as unpublished

  attachment:
    under: /attachments
    # A folder has no note, and must not close the attachments in it.
    nested: true
    links-from: /notes
    if-closed: *owner
    grants:
      - *owner
      - { name: it has its note's reviewers, like: &note (^ldp:contains)*/^schema:associatedMedia, may: read, except: everyone }
      - name: and is public with its notes
        like: *note
        may: read
        when:
          path: (^ldp:contains)*/(^schema:associatedMedia/(^ldp:contains)*)?
          every: { all: [{ path: schema:creativeWorkStatus, only: [published] }, from: *available] }
