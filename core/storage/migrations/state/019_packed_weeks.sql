-- A copy of recent weeks of `balances`. It may be emptied at any time.
CREATE TABLE packed_weeks (
    district TEXT NOT NULL,
    end_s INTEGER NOT NULL,
    hours BLOB NOT NULL,
    PRIMARY KEY (district, end_s)
);
