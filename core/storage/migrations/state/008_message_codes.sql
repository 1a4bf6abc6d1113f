-- Stored messages hold a stable code in place of their English sentence.
CREATE TEMP TABLE message_codes (code TEXT NOT NULL, template TEXT PRIMARY KEY);
INSERT INTO message_codes VALUES
    ('inflow_rose', 'Inflow rose at about {start:time} and stood {rise:.2f} m³/h above its usual pattern when the alarm was raised; ordinary variation here explains up to {limit:.2f} m³/h. The leak is put at {flow:.2f} m³/h.'),
    ('inflow_crept', 'Inflow crept up from about {start:date} and stood {rise:.2f} m³/h above its usual pattern when the alarm was raised; ordinary variation here explains up to {limit:.2f} m³/h. The leak is put at {flow:.2f} m³/h.'),
    ('loss_rose', 'Water that reached no customer''s meter rose at about {start:time} and stood {rise:.2f} m³/h above usual when the alarm was raised; ordinary variation here explains up to {limit:.2f} m³/h. The leak is put at {flow:.2f} m³/h.'),
    ('loss_crept', 'Water that reached no customer''s meter crept up from about {start:date} and stood {rise:.2f} m³/h above usual when the alarm was raised; ordinary variation here explains up to {limit:.2f} m³/h. The leak is put at {flow:.2f} m³/h.'),
    ('provisional_rise', 'Flow rose from about {start:time} and stood {rise:.2f} m³/h above usual when the alarm was raised. The district had under three weeks of history, so this is less certain. The leak is put at {flow:.2f} m³/h.'),
    ('new_normal', 'Flow rose by {flow:.2f} m³/h from about {start:date} and had not fallen back by {end:date}. Too small or unsteady to tell from seasonal demand, it now counts as normal for the district.'),
    ('boundary_flow', 'Inflow rose by {flow:.2f} m³/h at about {start:time} while that of {neighbour} fell by {fall:.2f} m³/h: water is probably crossing the boundary between them.'),
    ('customers_under_register', 'From about {start:time}, the loss rose by {rise:.2f} m³/h while customers'' meters counted {fall:.2f} m³/h less. The rise follows their daily use, which a leak does not: some of those meters have probably stopped or slowed.'),
    ('exits_under_register', 'From about {start:time}, the district seemed to take {rise:.2f} m³/h more while {fall:.2f} m³/h less was counted leaving it through {meters}. The rise follows the flow there, which a leak does not: a meter probably reads too low, or water is passing round it.'),
    ('customers_in_doubt', 'The loss rose by {flow:.2f} m³/h from about {start:time}, but customers'' meters counted about as much less, so the inflow does not confirm a leak. Check those meters before searching.'),
    ('exits_in_doubt', 'The district seemed to take {flow:.2f} m³/h more from about {start:time}, but about as much less was counted leaving it through {meters}, so its supply does not confirm a leak. Check there before searching.'),
    ('rise_from_below_zero', 'The loss rose by {flow:.2f} m³/h from about {start:time}, but it had been below zero, and the rise is not steady as a leak''s is. Check the inlet meter, or whether it was just mended, before searching.'),
    ('concurrent_leak', 'Besides what meters may be missing, the district has lost a steady {flow:.2f} m³/h more than usual since about {start:time}.'),
    ('meter_silent', 'Meter {subject} sent no reading after {start:time}, so the inflow was not measured.'),
    ('no_flows', 'No inflow was recorded after {start:time}.'),
    ('meter_stuck', 'Meter {subject} stopped counting at {start:time}, though it never rests otherwise. It is stuck, or its valve was shut.'),
    ('flow_frozen', 'The inflow stood at exactly {flow:.2f} m³/h from {start:time}: check meter and logger.'),
    ('register_jumped', 'The register of meter {subject} jumped at {start:time}, and the jump was not counted. If the meter was replaced, record the swap.'),
    ('meter_reports_fault', 'Meter {subject} reported a fault from {start:time}, so the inflow may be wrong.'),
    ('meter_reports_dry', 'Meter {subject} reported an empty pipe from {start:time}, so the inflow may be wrong.'),
    ('meter_reports_tampering', 'Meter {subject} reported tampering from {start:time}, so the inflow may be wrong.'),
    ('continuous_flow', 'Water ran day and night at supply point {subject} from {start:time}, lately at {flow:.3f} m³/h or more. The leak is behind the meter.'),
    ('night_use', 'Supply point {subject} drew {flow:.2f} m³/h on the night of {seen:date}. That raises the night flow, and is not a leak.'),
    ('negative_balance', 'From {start:time}, {flow:.2f} m³/h more was used or passed on than came in. Look for an open boundary valve, a slow inlet meter or a meter listed in the wrong district.'),
    ('night_register_coarse', 'The inlet meter counts in steps of {step:.1f} m³, too coarse for this night flow.'),
    ('night_hours_missing', 'The inflow was measured in only {count} of the night''s {length} hours.'),
    ('night_outflow', 'More water left the district than entered it.'),
    ('night_no_inflow', 'No water entered all night: the supply was shut or its meter stood still.'),
    ('receiver_problem', 'Receiver {receiver} has delivered nothing since {since:time}: {problem}'),
    ('receiver_silent', 'Receiver {receiver} has delivered nothing since {since:time}.');

UPDATE alarms SET evidence = json_object('code', code, 'values', json(json_extract(evidence, '$.values')))
FROM message_codes WHERE template = json_extract(evidence, '$.template');

UPDATE nights SET reason = json_object('code', code, 'values', json(json_extract(reason, '$.values')))
FROM message_codes WHERE template = json_extract(reason, '$.template');

DROP TABLE message_codes;
