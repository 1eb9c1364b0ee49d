# COAR's access rights: every record is public, and its files are as its label says.
#
# It assumes that a record has its label in dcterms:accessRights, the end of an embargo in dcterms:available, and its
# files in pcdm:hasFile. Only curators may write in /records and /shares, since what is there can claim any file.
# COAR's labels name no audience, so "restricted" is taken to mean those who are logged in.
# A share lends one file to one User until it expires. Its vocabulary is made up; put your own in the prefix.

prefixes:
  coar: http://purl.org/coar/access_right/
  dcterms: http://purl.org/dc/terms/
  pcdm: http://pcdm.org/models#
  share: http://example.org/

time-zone: UTC

kinds:
  record:
    under: /records
    if-closed: &curators { name: curators write, may: write, who: role:curator }
    grants:
      - *curators
      - { name: metadata is public, may: read, who: everyone }

  file:
    under: /files
    links-from: [/records, /shares]
    if-closed: *curators
    grants:
      - *curators
      - each: ^pcdm:hasFile
        grants:
          - { name: open access, may: read, who: everyone, when: { path: dcterms:accessRights, in: [coar:c_abf2] } }
          - name: restricted access
            may: read
            who: authenticated
            when: { path: dcterms:accessRights, in: [coar:c_16ec] }
          - name: embargoed access
            may: read
            who: everyone
            when:
              all:
                - { path: dcterms:accessRights, in: [coar:c_f1cf] }
                - { path: dcterms:available, exists: true }
            # An embargo until "2027" lasts to the end of that year.
            from: { path: dcterms:available, round-up: true }
      - name: a share
        each: ^share:for
        may: read
        who: { path: share:agent, under: /users }
        when: { path: share:expires, exists: true }
        until: share:expires
