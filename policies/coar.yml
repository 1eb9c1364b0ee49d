# COAR's access rights: every record is public, and its files are as its label says.
#
# It assumes that a record has its label in dcterms:accessRights or, as in DSpace, in dc:rights or dcterms:rights. Its
# files are in pcdm:hasFile or dcterms:hasPart, or inside it. An embargo ends at dcterms:available, or at a dc:date that
# starts with info:eu-repo/date/embargoEnd/. A file may have a label and a date of its own, as in OpenAIRE.
# Of the file, its records and all that they are part of, the most closed decides.
#
# Only curators may write in /records and /shares, since what is there can claim any file.
# COAR's labels name no audience, so "restricted" is taken to mean those who are logged in.
# A share lends one file to one User until it expires. Its vocabulary is made up; put your own in the prefix.

prefixes:
  coar: http://purl.org/coar/access_right/
  dc: http://purl.org/dc/elements/1.1/
  dcterms: http://purl.org/dc/terms/
  ldp: http://www.w3.org/ns/ldp#
  pcdm: http://pcdm.org/models#
  share: http://example.org/

optional-terms:
  [dc:date, dc:rights, dcterms:accessRights, dcterms:available, dcterms:hasPart, dcterms:isPartOf, dcterms:rights,
   ldp:NonRDFSource, pcdm:File, pcdm:fileOf, pcdm:hasFile, pcdm:hasMember, pcdm:memberOf, share:agent, share:expires,
   share:for]

time-zone: UTC

kinds:
  file:
    under: /files
    # A folder has no record, and must not close the files in it.
    nested: true
    links-from: [/records, /shares]
    if-closed: &curators { name: curators write, may: write, who: role:curator }
    grants: &file-grants
      - *curators
      - name: its labels
        when:
          all:
            - path: (^ldp:contains)*/(^pcdm:hasFile|^dcterms:hasPart|^ldp:contains)
              some:
                path: &label dcterms:accessRights|dcterms:rights|dc:rights
                # An IRI that is written in full also matches text.
                has: &readable
                  - - http://purl.org/coar/access_right/c_abf2
                    - https://purl.org/coar/access_right/c_abf2
                    - info:eu-repo/semantics/openAccess
                    - open access
                  - &embargoed
                    - http://purl.org/coar/access_right/c_f1cf
                    - https://purl.org/coar/access_right/c_f1cf
                    - info:eu-repo/semantics/embargoedAccess
                    - embargoed access
                  - &restricted
                    - http://purl.org/coar/access_right/c_16ec
                    - https://purl.org/coar/access_right/c_16ec
                    - info:eu-repo/semantics/restrictedAccess
                    - restricted access
            # The file itself, its records, and each whole that those are part of.
            - path: &wholes >-
                (^ldp:contains)* / (^pcdm:hasFile|^dcterms:hasPart|^pcdm:hasMember)*
                / (pcdm:fileOf|pcdm:memberOf|dcterms:isPartOf|^ldp:contains)*
              local: true
              every:
                all:
                  - { path: dcterms:accessRights, only: *readable }
                  - not:
                      path: *label
                      has: &closed
                        - http://purl.org/coar/access_right/c_14cb
                        - https://purl.org/coar/access_right/c_14cb
                        - info:eu-repo/semantics/closedAccess
                        - metadata only access
                  # An embargo until "2027" lasts to the end of that year.
                  - from: { path: dcterms:available, round-up: true, optional: true }
                  - from: { path: dc:date, strip: &end info:eu-repo/date/embargoEnd/, round-up: true, optional: true }
                  # An embargo lasts for ever unless it has an end.
                  - any:
                      - not: { path: *label, has: *embargoed }
                      - from: { path: dc:date, strip: *end }
                      # DSpace puts the moment of deposit in both of these.
                      - from: { path: dcterms:available, unless-in: dc:date }
                      # OpenAIRE gives a file a label, and leaves the date to its record.
                      - path: ^pcdm:hasFile|^ldp:contains
                        some: { all: [{ path: *label, has: *embargoed }, { path: dcterms:available|dc:date, exists: true }] }
        grants:
          - name: open access
            may: read
            who: everyone
            when: { path: *wholes, local: true, every: { not: { path: *label, has: *restricted } } }
          - name: restricted access
            may: read
            who: authenticated
            when: { path: *wholes, local: true, some: { path: *label, has: *restricted } }
      - name: a share
        each: ^share:for
        may: read
        who: { path: share:agent, under: /users }
        until: { path: share:expires, optional: false }
    reasons: &unknown-label
      - say: "one of the labels {} is unknown, so it is closed"
        of: &labels (^pcdm:hasFile|^dcterms:hasPart|^ldp:contains)?/dcterms:accessRights
        when: { not: { path: *labels, only: [*readable, *closed] } }
        warn: closing a file

  file in a record:
    under: /records
    when:
      any:
        - is: ldp:NonRDFSource
        - is: pcdm:File
        - { path: ^pcdm:hasFile, exists: true }
        - { path: (^ldp:contains)+, some: { path: *label, has: [*readable, *closed] } }
    nested: true
    links-from: [/records, /shares]
    if-closed: *curators
    grants: *file-grants
    reasons: *unknown-label

  record:
    under: /records
    if-closed: *curators
    grants:
      - *curators
      - { name: metadata is public, may: read, who: everyone }
