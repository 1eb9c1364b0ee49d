collections:
  # The records of /api/records/, with two facets.
  - name: records
    facets: { collection: collection.keyword, author: _data.authors.keyword }

  # An ARLAS collection. Its documents have no _access: a rule opens it, and the filters narrow it.
  - name: spot6_tiles
    index: tiles-2026
    access: rules
    owner: example.org
    shared-with: [partner.example]
    always-open: [id, geometry, timestamp]

  - name: demo_ships
    access: rules
    public: true
