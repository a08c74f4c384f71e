-- An event that its receiver always refuses is set aside. `request` is how `artline outbox` tells a running service.
ALTER TABLE outbox ADD COLUMN set_aside TEXT;  -- the reason
ALTER TABLE outbox ADD COLUMN request TEXT;    -- 'resend' or 'drop'
CREATE INDEX outbox_requests ON outbox (request) WHERE request IS NOT NULL;

-- Pruning must not take a leap of the clock for time that has passed. The row with no seconds holds the last time seen.
CREATE TABLE clock_leaps (time REAL NOT NULL, seconds REAL);

-- What a cluster's stations share. Triggers fill it, so that a change by the command line is noted like any other.
CREATE TABLE shared (
    kind TEXT NOT NULL,  -- 'users', 'tokens' or 'marks'
    name TEXT NOT NULL,  -- for a mark, the alarm's id
    body TEXT,           -- NULL once it is removed
    time REAL NOT NULL,
    published INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (kind, name)
);
CREATE INDEX shared_unpublished ON shared (published) WHERE NOT published;

INSERT INTO shared (kind, name, time)
    SELECT CASE action WHEN 'set_user' THEN 'users' ELSE 'tokens' END, json_extract(detail, '$.name'), max(time)
    FROM audit WHERE action IN ('set_user', 'add_token') GROUP BY 1, 2;
INSERT INTO shared (kind, name, body, time)
    SELECT * FROM (
        SELECT 'users', name, json_array(role, password_hash), 0 FROM users
        UNION ALL SELECT 'tokens', name, json_array(role, hash), 0 FROM tokens
        UNION ALL SELECT 'marks', id, mark, json_extract(mark, '$.time') FROM alarms WHERE mark IS NOT NULL
    ) WHERE true ON CONFLICT DO UPDATE SET body = excluded.body;

-- A change is later than the one that it replaces, whatever the clocks say. One that `shared` already holds is not news.
CREATE VIEW changes (kind, name, body) AS SELECT kind, name, body FROM shared;
CREATE TRIGGER note_change INSTEAD OF INSERT ON changes BEGIN
    INSERT INTO shared (kind, name, body, time) VALUES (NEW.kind, NEW.name, NEW.body, (julianday() - 2440587.5) * 86400)
    ON CONFLICT DO UPDATE SET body = excluded.body, time = max(excluded.time, time + 0.001), published = 0
    WHERE body IS NOT excluded.body;
END;
CREATE TRIGGER user_set AFTER INSERT ON users BEGIN
    INSERT INTO changes VALUES ('users', NEW.name, json_array(NEW.role, NEW.password_hash));
END;
CREATE TRIGGER user_removed AFTER DELETE ON users BEGIN
    INSERT INTO changes VALUES ('users', OLD.name, NULL);
END;
CREATE TRIGGER token_set AFTER INSERT ON tokens BEGIN
    INSERT INTO changes VALUES ('tokens', NEW.name, json_array(NEW.role, NEW.hash));
END;
CREATE TRIGGER token_removed AFTER DELETE ON tokens BEGIN
    INSERT INTO changes VALUES ('tokens', OLD.name, NULL);
END;
CREATE TRIGGER alarm_marked AFTER UPDATE OF mark ON alarms BEGIN
    INSERT INTO changes VALUES ('marks', NEW.id, NEW.mark);
END;
-- Another station's mark can come before its alarm.
CREATE TRIGGER alarm_stored AFTER INSERT ON alarms
WHEN EXISTS (SELECT 1 FROM shared WHERE kind = 'marks' AND name = NEW.id) BEGIN
    UPDATE alarms SET mark = (SELECT body FROM shared WHERE kind = 'marks' AND name = NEW.id) WHERE id = NEW.id;
END;

ALTER TABLE audit ADD COLUMN shared_as TEXT;  -- its id among the stations, once it is published or if it is another's
CREATE UNIQUE INDEX audit_by_shared_id ON audit (shared_as);
CREATE INDEX audit_by_time ON audit (time);
