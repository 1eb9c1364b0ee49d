-- A resource's id is its place in the walk, which is the order of every list.
CREATE TABLE resources (
    id INTEGER PRIMARY KEY,
    path TEXT NOT NULL UNIQUE,
    title TEXT,
    openness INTEGER NOT NULL,
    holders INTEGER NOT NULL,
    -- When its embargo ends, in milliseconds.
    opens INTEGER
);

-- Most resources share their holders with many others.
CREATE TABLE holders (id INTEGER PRIMARY KEY, json TEXT NOT NULL);

-- A set of resources is all the rows with its name. Each has ids of four bytes.
CREATE TABLE sets (name TEXT NOT NULL, ids BLOB NOT NULL);

-- What is a part of what, by containment or by a link. A link is held by path until the walk has seen both ends.
CREATE TABLE parts (part INTEGER, whole INTEGER, PRIMARY KEY (part, whole)) WITHOUT ROWID;
CREATE TABLE links (resource INTEGER NOT NULL, other TEXT NOT NULL, is_whole INTEGER NOT NULL);

-- The words are folded already.
CREATE VIRTUAL TABLE resource_words USING fts5 (words, content = '', detail = none, columnsize = 0, tokenize = ascii);
CREATE VIRTUAL TABLE party_words USING fts5 (words, content = '', detail = none, columnsize = 0, tokenize = ascii);

CREATE TABLE parties (id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, sort INTEGER, label TEXT, json TEXT NOT NULL);
CREATE TABLE party_names (name TEXT, party INTEGER, PRIMARY KEY (name, party)) WITHOUT ROWID;
CREATE TABLE party_holders (holder TEXT PRIMARY KEY, party INTEGER NOT NULL) WITHOUT ROWID;

-- Every holder that has been met. One that no resource describes becomes a party at the end.
CREATE TABLE met (holder TEXT PRIMARY KEY) WITHOUT ROWID;

-- Who is in a group, or has a role.
CREATE TABLE members (holder TEXT, member TEXT, PRIMARY KEY (holder, member)) WITHOUT ROWID;

-- A day is written as 20270601.
CREATE TABLE dates (
    day INTEGER, at INTEGER, resource INTEGER, event INTEGER, shifts TEXT NOT NULL,
    PRIMARY KEY (day, at, resource, event)
) WITHOUT ROWID;
CREATE TABLE days (day INTEGER, event INTEGER, count INTEGER NOT NULL, PRIMARY KEY (day, event)) WITHOUT ROWID;

-- Those that concern the public have the first rank.
CREATE TABLE deviations (
    flaw INTEGER, rank INTEGER, number INTEGER, json TEXT NOT NULL,
    PRIMARY KEY (flaw, rank, number)
) WITHOUT ROWID;

-- On how many resources each holder would gain by a policy that waits for approval.
CREATE TABLE gains (holder TEXT, modes TEXT, count INTEGER NOT NULL, PRIMARY KEY (holder, modes)) WITHOUT ROWID;

-- The resources on which the journal has a recent change for an agent, and when the last was.
CREATE TABLE changes (agent TEXT, at INTEGER, resource TEXT, PRIMARY KEY (agent, at, resource)) WITHOUT ROWID;
