policy: theses.yml
data: |
  </theses/2024> dct:title "A folder" .
  </theses/2024/owls> a bibo:Thesis ; lib:authorId "Ann@example.edu" ; dct:dateAccepted "2024-02-29" .
  </theses/2024/owls/text.pdf> a ldp:NonRDFSource .
  </theses/2024/owls/interviews.pdf> a ldp:NonRDFSource ; lib:embargoUntil "9999" .
  </theses/2024/owls/scans> lib:campusOnly true .
  </theses/2024/owls/scans/1.tif> a ldp:NonRDFSource .
  </theses/bats> a bibo:Thesis ; lib:authorId "bob@example.edu" ; dct:dateAccepted "2020" ; lib:embargoUntil "2030" .
  </theses/bats/text.pdf> a ldp:NonRDFSource ; lib:embargoUntil "2021-01-01" .
  </theses/moths> a bibo:Thesis ; lib:authorId "cy@example.edu" ; dct:dateAccepted "2020-05-01" ; lib:takedown "plagiarism" .
  </theses/moths/text.pdf> a ldp:NonRDFSource .
  </theses/undated> a bibo:Thesis .
  </theses/undated/text.pdf> a ldp:NonRDFSource .
  </theses/slip> a bibo:Thesis ; dct:dateAccepted "2020-05-01" ; lib:embargoUntil "6/1/27" .
  </theses/slip/text.pdf> a ldp:NonRDFSource .
  </theses/untyped> dct:dateAccepted "2020-05-01" .
  </theses/untyped/text.pdf> a ldp:NonRDFSource .
tests:
  - { name: a record is open while its PDF is closed, resource: /theses/2024/owls, as: [], at: 2025-01-01, may: read }
  - { resource: /theses/2024/owls/text.pdf, as: [], at: 2026-02-27T23:59:59Z, may: nothing }
  - { name: the default embargo is two years, resource: /theses/2024/owls/text.pdf, as: [], at: 2026-02-28, may: read }
  - { name: its author reads it meanwhile, resource: /theses/2024/owls/text.pdf, as: [login:ann@example.edu], at: 2025, may: read }
  - { resource: /theses/2024/owls/text.pdf, as: [login:bob@example.edu, role:campus], at: 2025, may: nothing }
  - { resource: /theses/2024/owls/text.pdf, as: [role:librarian], at: 2025, may: write }
  - { name: one file stays closed for ever, resource: /theses/2024/owls/interviews.pdf, as: [], at: 2100, may: nothing }
  - { name: a file for the campus, resource: /theses/2024/owls/scans/1.tif, as: [role:campus], at: 2027, may: read }
  - { resource: /theses/2024/owls/scans/1.tif, as: [login:bob@example.edu], at: 2027, may: nothing }
  - { name: and not before its embargo ends, resource: /theses/2024/owls/scans/1.tif, as: [role:campus], at: 2025, may: nothing }
  - { name: the later embargo holds to the end of its year, resource: /theses/bats/text.pdf, as: [], at: 2030-12-31, may: nothing }
  - { resource: /theses/bats/text.pdf, as: [], at: 2031-01-01, may: read }
  - { name: a take-down closes the record, resource: /theses/moths, as: [], at: 2027, may: nothing }
  - { name: and its files even to the author, resource: /theses/moths/text.pdf, as: [login:cy@example.edu], at: 2027, may: nothing }
  - { resource: /theses/moths/text.pdf, as: [role:librarian], at: 2027, may: write }
  - { name: with no date a file stays closed, resource: /theses/undated/text.pdf, as: [], at: 2100, may: nothing }
  - { name: and with one that is none, resource: /theses/slip/text.pdf, as: [], at: 2100, may: nothing, warns: no date }
  - { name: a record that lacks its class opens nothing, resource: /theses/untyped/text.pdf, as: [], at: 2100, may: nothing }
  - { name: a share of the record lifts the embargo of its files, resource: /theses/bats/text.pdf, as: ["shared:/theses/bats"], at: 2027, may: read }
  - { name: and of no other's, resource: /theses/bats/text.pdf, as: ["shared:/theses/2024/owls"], at: 2027, may: nothing }
  - { name: nor a take-down, resource: /theses/moths/text.pdf, as: [shared], at: 2027, may: nothing }
