-- A small log in format 1, which every later release must open. Never edit it.
PRAGMA application_id = 1346458723;
PRAGMA user_version = 1;
PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE IF NOT EXISTS "samples" (
   "id" INTEGER PRIMARY KEY,
   "unix_s" REAL,
   "duration_s" REAL,
   "state" TEXT,
   "doubtful" INTEGER
, "power_kw" REAL, "pat1.running" REAL);
INSERT INTO samples VALUES(1,1773124200.0,1.0,'generating',0,36.0,1.0);
INSERT INTO samples VALUES(2,1773124201.0,1.0,'generating',0,36.0,1.0);
INSERT INTO samples VALUES(3,1773124202.0,1.0,'generating',0,36.0,1.0);
INSERT INTO samples VALUES(4,1773124203.0,1.0,'generating',0,36.0,1.0);
CREATE TABLE IF NOT EXISTS "minutes" (
   "unix_s" INTEGER PRIMARY KEY,
   "duration_s" REAL,
   "doubtful" INTEGER,
   "first_id" INTEGER,
   "last_id" INTEGER
, "power_kw:min" REAL, "power_kw:mean" REAL, "power_kw:max" REAL, "pat1.running:min" REAL, "pat1.running:mean" REAL, "pat1.running:max" REAL);
INSERT INTO minutes VALUES(1773124200,3.0,0,1,3,36.0,36.0,36.0,1.0,1.0,1.0);
CREATE TABLE IF NOT EXISTS "hours" (
   "unix_s" INTEGER PRIMARY KEY,
   "duration_s" REAL,
   "doubtful" INTEGER,
   "first_id" INTEGER,
   "last_id" INTEGER
, "power_kw:min" REAL, "power_kw:mean" REAL, "power_kw:max" REAL, "pat1.running:min" REAL, "pat1.running:mean" REAL, "pat1.running:max" REAL);
INSERT INTO hours VALUES(1773124200,3.0,0,1,3,36.0,36.0,36.0,1.0,1.0,1.0);
CREATE TABLE IF NOT EXISTS "days" (
   "unix_s" INTEGER PRIMARY KEY,
   "duration_s" REAL,
   "doubtful" INTEGER,
   "first_id" INTEGER,
   "last_id" INTEGER
, "power_kw:min" REAL, "power_kw:mean" REAL, "power_kw:max" REAL, "pat1.running:min" REAL, "pat1.running:mean" REAL, "pat1.running:max" REAL);
INSERT INTO days VALUES(1773081000,3.0,0,1,3,36.0,36.0,36.0,1.0,1.0,1.0);
CREATE TABLE totals (date TEXT, name TEXT, value REAL, PRIMARY KEY (date, name)) WITHOUT ROWID;
INSERT INTO totals VALUES('2026-03-10','doubtful_h',0.0);
INSERT INTO totals VALUES('2026-03-10','energy_kwh',0.029999999999999998889);
INSERT INTO totals VALUES('2026-03-10','generating_h',0.00083333333333333338682);
INSERT INTO totals VALUES('2026-03-10','logged_h',0.00083333333333333338682);
INSERT INTO totals VALUES('2026-03-10','pat1.running_h',0.00083333333333333338682);
INSERT INTO totals VALUES('2026-03-10','tripped_h',0.0);
INSERT INTO totals VALUES('2026-03-10','unknown_h',0.0);
CREATE TABLE IF NOT EXISTS "events" (
   "number" INTEGER PRIMARY KEY,
   "id" TEXT,
   "unix_s" REAL,
   "doubtful" INTEGER,
   "kind" TEXT,
   "severity" TEXT,
   "subject" TEXT,
   "message" TEXT,
   "details" TEXT
);
INSERT INTO events VALUES(1,'t1',1773124200.0,0,'trip','critical','main','Overspeed','{"cause":"overspeed"}');
INSERT INTO events VALUES(2,'64e46069d3ed4a3981fe4a080e933551',1797746040.5390000342,0,'baseline-accepted','info','pat1','A field test was accepted as the baseline of pat1.','{"baseline":1,"sender":""}');
CREATE TABLE IF NOT EXISTS "recordings" (
   "event_id" TEXT,
   "part" INTEGER,
   "unix_s" REAL,
   "cause" TEXT,
   "keys" TEXT,
   "rows" TEXT,
   PRIMARY KEY ("event_id", "part")
);
INSERT INTO recordings VALUES('t1',0,1773124200.0,'overspeed','["main.speed_rpm"]','[[-0.02,1500.0],[0.0,1712.5]]');
CREATE TABLE IF NOT EXISTS "baselines" (
   "id" INTEGER PRIMARY KEY,
   "unix_s" REAL,
   "unit" TEXT,
   "author" TEXT,
   "note" TEXT,
   "curve" TEXT,
   "details" TEXT
);
INSERT INTO baselines VALUES(1,1773124200.0,'pat1','','','{"flow_m3_s":0.1,"head_m":80.0,"efficiency":0.75,"speed_rad_s":157.0,"head_terms":[1.1,-0.7000000000000002,0.6000000000000001],"torque_terms":[1.5,-0.5,0.0,0.0],"band":{"flow":[0.83,1.2],"head":[0.78,1.28],"efficiency":[0.87,1.13],"correlation":0.5},"source":"given"}','{}');
CREATE TABLE IF NOT EXISTS "outbox" (
   "id" INTEGER PRIMARY KEY,
   "urgent" INTEGER,
   "topic" TEXT,
   "payload" TEXT
);
INSERT INTO outbox VALUES(1,1,'events','{"version":1,"id":"t1","doubtful":false,"kind":"trip","severity":"critical","subject":"main","message":"Overspeed","details":{"cause":"overspeed"},"time":"2026-03-10T06:30:00.000Z"}');
INSERT INTO outbox VALUES(2,0,'telemetry','{"version":1,"seq":1,"log_id":"4016c58e","time":"2026-03-10T06:30:02.000Z","doubtful":false,"duration_s":3.0,"state":"generating","values":{"power_kw":36.0,"pat1.running":1.0}}');
CREATE TABLE IF NOT EXISTS "received" (
   "log_id" TEXT,
   "first_seq" INTEGER,
   "last_seq" INTEGER,
   "newest_unix_s" REAL,
   PRIMARY KEY ("log_id", "first_seq")
);
INSERT INTO received VALUES('0a1b2c3d',1,1,1773124200.0);
CREATE TABLE kept (key TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID;
INSERT INTO kept VALUES('log.id','"4016c58e"');
INSERT INTO kept VALUES('log.outbox','{"message_id":2,"seq":1,"sample_id":3,"event_number":1,"date":"2026-03-10","is_paused":false}');
INSERT INTO kept VALUES('log.plant','{"id":"ambootia","name":"Ambootia","timezone":"Asia/Kolkata"}');
INSERT INTO kept VALUES('log.rolled_up_to','3');
CREATE INDEX "idx_hours_last_id"
    ON "hours" ("last_id");
CREATE UNIQUE INDEX "idx_events_id"
    ON "events" ("id");
CREATE INDEX "idx_events_unix_s"
    ON "events" ("unix_s");
CREATE INDEX "idx_events_kind_unix_s"
    ON "events" ("kind", "unix_s");
CREATE INDEX idx_outbox_urgent ON outbox (id) WHERE urgent;
COMMIT;
