-- A key is a path, spelled so that each resource is followed by all that is below it. A time is in microseconds.

CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL) WITHOUT ROWID;

CREATE TABLE resources (
    id INTEGER PRIMARY KEY,
    key BLOB NOT NULL UNIQUE,
    -- What the server's catalog said of it and of its description when the listener last took note, in milliseconds.
    modified INTEGER,
    description_modified INTEGER,
    has_members INTEGER NOT NULL,
    -- A part holds as of its time. If it is outdated, that is when it became known to be.
    data_at INTEGER NOT NULL,
    data_is_outdated INTEGER NOT NULL,
    acl_at INTEGER NOT NULL,
    acl_is_outdated INTEGER NOT NULL,
    data BLOB,
    acl BLOB,
    -- Its rows in links, so that they can be removed without an index.
    targets BLOB NOT NULL
);

CREATE TABLE links (target INTEGER, source INTEGER, PRIMARY KEY (target, source)) WITHOUT ROWID;

-- The paths whose members all had a row at that time.
CREATE TABLE listings (key BLOB PRIMARY KEY, at INTEGER NOT NULL) WITHOUT ROWID;

-- What each decision rests on: something that it read with the answer that it got, or a date.
CREATE TABLE dependencies (topic INTEGER, value INTEGER, key BLOB, PRIMARY KEY (topic, value, key)) WITHOUT ROWID;

-- Each resource's rows in dependencies.
CREATE TABLE decisions (key BLOB PRIMARY KEY, dependencies BLOB NOT NULL) WITHOUT ROWID;

CREATE TABLE owed (key BLOB, task INTEGER, PRIMARY KEY (key, task)) WITHOUT ROWID;

-- The resources whose ACL the listener has begun to write since it last saved.
CREATE TABLE writes (key BLOB PRIMARY KEY) WITHOUT ROWID;
