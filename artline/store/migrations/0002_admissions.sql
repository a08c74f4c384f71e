-- Every record names the stay that it belongs to. Its time cannot tell, since that is by the monitor's clock.
-- An id is the bed, '@', and the time of admission in milliseconds.

CREATE TEMP TABLE stays (bed TEXT, start REAL, id TEXT AS (bed || '@' || CAST(start * 1000 + 0.5 AS INTEGER)));
INSERT INTO stays SELECT bed, coalesce(json_extract(body, '$.admitted'), 0) FROM beds;
INSERT INTO stays SELECT json_extract(value, '$.bed'), json_extract(value, '$.start')
    FROM beds, json_each(beds.body, '$.earlier_stays');
-- The audit log knows of the stays that no bed remembers. Its times may be a moment early.
INSERT INTO stays SELECT bed, time FROM audit
    WHERE action IN ('admit', 'discharge', 'remove', 'transfer_in', 'transfer_out')
    AND NOT EXISTS (SELECT 1 FROM stays WHERE stays.bed = audit.bed AND stays.start - audit.time BETWEEN -0.001 AND 5);
INSERT INTO stays SELECT bed, 0 FROM beds;
CREATE INDEX temp.stays_by_bed ON stays (bed, start);

ALTER TABLE beds ADD COLUMN admission TEXT;
UPDATE beds SET admission = bed || '@' || CAST(coalesce(json_extract(body, '$.admitted'), 0) * 1000 + 0.5 AS INTEGER);

ALTER TABLE alarms ADD COLUMN admission TEXT;
UPDATE alarms SET admission =
    (SELECT id FROM stays WHERE stays.bed = alarms.bed AND stays.start <= alarms.start ORDER BY stays.start DESC LIMIT 1);

ALTER TABLE waves ADD COLUMN admission TEXT;
UPDATE waves SET admission =
    (SELECT id FROM stays WHERE stays.bed = waves.bed AND stays.start <= waves.start ORDER BY stays.start DESC LIMIT 1);

ALTER TABLE minutes ADD COLUMN admission TEXT;
UPDATE minutes SET admission =
    (SELECT id FROM stays WHERE stays.bed = minutes.bed AND stays.start <= minutes.start ORDER BY stays.start DESC LIMIT 1);

ALTER TABLE notes ADD COLUMN admission TEXT;
UPDATE notes SET admission =
    (SELECT id FROM stays WHERE stays.bed = notes.bed AND stays.start <= notes.start ORDER BY stays.start DESC LIMIT 1);

ALTER TABLE perfusion ADD COLUMN admission TEXT;
UPDATE perfusion SET admission =
    (SELECT id FROM stays WHERE stays.bed = perfusion.bed AND stays.start <= perfusion.start ORDER BY stays.start DESC LIMIT 1);

ALTER TABLE cuffs ADD COLUMN admission TEXT;
UPDATE cuffs SET admission =
    (SELECT id FROM stays WHERE stays.bed = cuffs.bed AND stays.start <= cuffs.admitted ORDER BY stays.start DESC LIMIT 1);

ALTER TABLE audit ADD COLUMN admission TEXT;
UPDATE audit SET admission =
    (SELECT id FROM stays WHERE stays.bed = audit.bed AND stays.start <= audit.time ORDER BY stays.start DESC LIMIT 1);

DROP TABLE stays;
