policy: pcdm.yml
data: |
  @prefix vcard: <http://www.w3.org/2006/vcard/ns#> .
  </collections/all> a pcdm:Collection ; schema:maintainer </users/max> .
  </collections/theses> a pcdm:Collection ; pcdm:memberOf </collections/all> .
  </groups/class> a vcard:Group ; vcard:hasMember </users/sam> .
  </works/1> a pcdm:Object ; pcdm:memberOf </collections/theses> ; dcterms:creator </users/ann> ;
    schema:creativeWorkStatus "published" ; dcterms:available "2027-06-01" ; schema:expires "2030" ;
    schema:offers [ schema:audience </groups/class> ; schema:validFrom "2027-01-10" ; schema:validThrough "2027-01" ] .
  </works/draft> a pcdm:Object ; schema:creativeWorkStatus "draft" .
  </files/1> pcdm:fileOf </works/1> .
  </files/later> pcdm:fileOf </works/1> ; dcterms:available "2028" .
  </files/orphan> pcdm:fileOf </works/deleted> .
tests:
  - { resource: /collections/theses, as: [], may: read }
  - { resource: /files/1, as: [/users/max], may: write }
  - { resource: /works/draft, as: [/users/max], may: nothing }
  - { resource: /files/1, as: [/users/ann], at: 2027-01-01, may: read }
  - { resource: /files/1, as: [], at: 2027-05-31T23:59:59Z, may: nothing }
  - { resource: /files/1, as: [], at: 2027-06-01T00:00:00Z, may: read }
  - { resource: /files/1, as: [], at: 2030-12-31T23:59:59Z, may: read }
  - { resource: /files/1, as: [], at: 2031-01-01T00:00:00Z, may: nothing }
  - { resource: /files/later, as: [], at: 2027-12-31, may: nothing }
  - { resource: /files/later, as: [], at: 2028-01-01, may: read }
  - { resource: /files/1, as: [/users/sam], at: 2027-01-09, may: nothing }
  - { resource: /files/1, as: [/users/sam], at: 2027-01-31, may: read }
  - { resource: /files/1, as: [/users/sam], at: 2027-02-01, may: nothing }
  - { resource: /files/orphan, as: [], may: nothing }
  - { resource: /files/orphan, as: [role:curator], may: write }
