# Theses: an open record with its files inside it, embargoes, files for the campus, and take-downs.
#
# It assumes that a record is a bibo:Thesis with its author's login name in lib:authorId, and that only librarians write.
# A file opens at the lib:embargoUntil of itself and its record, which is 9999 for never, or else two years after
# dct:dateAccepted. With lib:campusOnly on either, it opens only to role:campus. lib:takedown closes a resource and all
# that is inside it, also to those with whom it is shared. The vocabulary lib: is made up; put your own
# in the prefix.

prefixes:
  bibo: http://purl.org/ontology/bibo/
  dct: http://purl.org/dc/terms/
  ldp: http://www.w3.org/ns/ldp#
  lib: http://example.org/library#
optional-terms: [lib:embargoUntil, lib:campusOnly, lib:takedown, dct:dateAccepted, ldp:NonRDFSource]
time-zone: UTC

restrictions:
  - { name: taken down, under: /theses, when: { path: lib:takedown, exists: true }, only: role:librarian }
  - name: no file under embargo is public
    under: /theses
    when: &file { any: [is: ldp:NonRDFSource, &in-a-record { path: (^ldp:contains)+, some: { is: bibo:Thesis } }] }
    until:
      first: [(^ldp:contains)*/lib:embargoUntil, { path: (^ldp:contains)+/dct:dateAccepted, plus: P2Y }]
      round-up: true
      optional: false
    only: [role:librarian, shared, &author { path: (^ldp:contains)*/lib:authorId, as: "login:{}" }]
    notice: This file is under embargo.
  - name: for the campus only
    under: /theses
    when: { all: [*file, { not: { path: (^ldp:contains)*/lib:campusOnly, only: [false] } }] }
    only: [role:librarian, role:campus, shared, *author]
    notice: This file can be read only on campus.

kinds:
  file:
    under: /theses
    when: *in-a-record
    nested: true
    if-closed: &librarians { name: librarians write, may: write, who: role:librarian }
    grants: &grants
      - *librarians
      - { name: all that is not restricted is public, may: read, who: everyone }
  record:
    under: /theses
    is: bibo:Thesis
    if-closed: *librarians
    grants: *grants
