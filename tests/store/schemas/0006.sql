BEGIN TRANSACTION;
CREATE TABLE accounts (
	name TEXT NOT NULL, 
	role TEXT NOT NULL, 
	password_hash TEXT NOT NULL, 
	changed_at DOUBLE NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "accounts" VALUES('值班员','operator','no hash',1784088000.0);
CREATE TABLE activities (
	endpoint TEXT NOT NULL, 
	activity TEXT NOT NULL, 
	PRIMARY KEY (endpoint)
);
INSERT INTO "activities" VALUES('led onbon-bx serial:///dev/bus1 3','{"device":{"id":"0201000001","type":"led","driver":"onbon-bx","link":"serial:///dev/bus1","unit":3,"areas":["420922100"],"lon":114.127,"lat":31.5612,"address":"城关镇","options":{"test":"yes"}},"changed_at":1784088000.0,"playing":[["live",1]],"channels":[],"begun":[],"queued":[]}');
CREATE TABLE alarms (
	"key" TEXT NOT NULL, 
	message TEXT NOT NULL, 
	since DOUBLE NOT NULL, 
	PRIMARY KEY ("key")
);
INSERT INTO "alarms" VALUES('low-disk','less than 500 MB is free',1784088000.0);
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0006');
CREATE TABLE alerts (
	id TEXT NOT NULL, 
	revision INTEGER NOT NULL, 
	state TEXT NOT NULL, 
	started BOOLEAN NOT NULL, 
	expired BOOLEAN NOT NULL, 
	closed BOOLEAN NOT NULL, 
	received_at DOUBLE NOT NULL, 
	revoked_as_of DOUBLE, 
	source TEXT, 
	ends_at DOUBLE, 
	alert TEXT, 
	PRIMARY KEY (id)
);
INSERT INTO "alerts" VALUES('live',1,'live',1,0,0,1784088000.0,NULL,'tmp',1784091600.0,'{"id":"live","source":"tmp","area":{"codes":["420922"],"polygons":[],"device_ids":[],"circles":[],"parts":[]},"starts_at":1784087940.0,"ends_at":1784091600.0,"priority":2,"screen_text":"暴雨红色预警：''请''立即转移。","speech_text":"暴雨红色预警：''请''立即转移。","device_types":["led","speaker"],"status":"Actual","level":"Red","level_name":"","event_code":"","event_name":"","urgency":"Unknown","sender":"","title":"","display_seconds":null,"display_mode":"","audio_urls":[],"daily_hours":[{"start":360,"end":1320}],"quake":null,"slips":[]}');
INSERT INTO "alerts" VALUES('paused',1,'paused',1,0,0,1784088000.0,NULL,'tmp',1784091600.0,'{"id":"paused","source":"tmp","area":{"codes":[],"polygons":[[[114.0,31.0],[115.0,31.0],[115.0,32.0],[114.0,31.0]]],"device_ids":[],"circles":[],"parts":[]},"starts_at":1784087940.0,"ends_at":1784091600.0,"priority":0,"screen_text":"预警paused","speech_text":"预警paused","device_types":["led","speaker"],"status":"Actual","level":"Unknown","level_name":"","event_code":"","event_name":"","urgency":"Unknown","sender":"","title":"","display_seconds":null,"display_mode":"","audio_urls":[],"daily_hours":[],"quake":null,"slips":[]}');
INSERT INTO "alerts" VALUES('revoked',1,'revoked',1,0,0,1784088000.0,1784088000.0,'tmp',1784091600.0,'{"id":"revoked","source":"tmp","area":{"codes":["420922"],"polygons":[],"device_ids":[],"circles":[],"parts":[]},"starts_at":1784087940.0,"ends_at":1784091600.0,"priority":0,"screen_text":"预警revoked","speech_text":"预警revoked","device_types":["led","speaker"],"status":"Actual","level":"Unknown","level_name":"","event_code":"","event_name":"","urgency":"Unknown","sender":"","title":"","display_seconds":null,"display_mode":"","audio_urls":[],"daily_hours":[],"quake":null,"slips":[]}');
INSERT INTO "alerts" VALUES('never seen',0,'revoked',0,0,1,1784088000.0,1784088000.0,NULL,NULL,NULL);
CREATE TABLE attachments (
	sha1 TEXT NOT NULL, 
	needed_until DOUBLE NOT NULL, 
	content BLOB NOT NULL, 
	PRIMARY KEY (sha1)
);
INSERT INTO "attachments" VALUES('0000000000000000000000000000000000000000',1784091600.0,X'736F756E64');
CREATE TABLE audio_files (
	name TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	data BLOB NOT NULL, 
	PRIMARY KEY (name)
);
CREATE TABLE chores (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	route TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	subject TEXT NOT NULL, 
	body TEXT NOT NULL, 
	made_at DOUBLE NOT NULL
);
INSERT INTO "chores" VALUES(1,'gbt34283','Report','live','<report/>',1784088000.0);
CREATE TABLE contacts (
	phone TEXT NOT NULL, 
	value TEXT NOT NULL, 
	PRIMARY KEY (phone)
);
INSERT INTO "contacts" VALUES('13912345678','{"phone":"13912345678","name":"","areas":[],"level":"Red","quakes":true,"magnitude":null,"within_km":null,"drills":true,"alarms":false}');
CREATE TABLE copies (
	issue TEXT NOT NULL, 
	route TEXT NOT NULL, 
	own_id TEXT NOT NULL, 
	alert_id TEXT NOT NULL, 
	since_revision INTEGER NOT NULL, 
	turn INTEGER NOT NULL, 
	sent_at DOUBLE NOT NULL, 
	end_is_assumed BOOLEAN NOT NULL, 
	alert TEXT NOT NULL, 
	reported JSON NOT NULL, 
	pending BOOLEAN NOT NULL, 
	PRIMARY KEY (issue, route, own_id)
);
INSERT INTO "copies" VALUES('Actual live','tmp','live','live',1,1,0.0,0,'{"id":"live","source":"tmp","area":{"codes":["420922"],"polygons":[],"device_ids":[],"circles":[],"parts":[]},"starts_at":1784087940.0,"ends_at":1784091600.0,"priority":2,"screen_text":"暴雨红色预警：''请''立即转移。","speech_text":"暴雨红色预警：''请''立即转移。","device_types":["led","speaker"],"status":"Actual","level":"Red","level_name":"","event_code":"","event_name":"","urgency":"Unknown","sender":"","title":"","display_seconds":null,"display_mode":"","audio_urls":[],"daily_hours":[{"start":360,"end":1320}],"quake":null,"slips":[]}','{}',0);
INSERT INTO "copies" VALUES('Actual live','gbt34283','live','live',1,2,1784088000.0,0,'{"id":"live","source":"gbt34283","area":{"codes":["420922"],"polygons":[],"device_ids":[],"circles":[],"parts":[]},"starts_at":1784087940.0,"ends_at":1784091600.0,"priority":0,"screen_text":"预警live","speech_text":"预警live","device_types":["led","speaker"],"status":"Actual","level":"Unknown","level_name":"","event_code":"","event_name":"","urgency":"Unknown","sender":"","title":"","display_seconds":null,"display_mode":"","audio_urls":[],"daily_hours":[],"quake":null,"slips":[]}','{}',0);
CREATE TABLE deliveries (
	alert_id TEXT NOT NULL, 
	revision INTEGER NOT NULL, 
	device_id TEXT NOT NULL, 
	tried_at DOUBLE NOT NULL, 
	confirmed_at DOUBLE, 
	trouble TEXT NOT NULL, 
	plays INTEGER NOT NULL, 
	played_at DOUBLE, 
	PRIMARY KEY (alert_id, revision, device_id)
)
 WITHOUT ROWID

;
INSERT INTO "deliveries" VALUES('live',1,'0201000001',1784088000.0,1784088001.0,'',0,NULL);
CREATE TABLE devices (
	id TEXT NOT NULL, 
	type TEXT NOT NULL, 
	driver TEXT NOT NULL, 
	link TEXT NOT NULL, 
	unit INTEGER, 
	areas TEXT NOT NULL, 
	lon DOUBLE, 
	lat DOUBLE, 
	address TEXT NOT NULL, 
	options JSON NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "devices" VALUES('0201000001','led','onbon-bx','serial:///dev/bus1',3,'420922100',114.127,31.5612,'城关镇','{"test": "yes"}');
INSERT INTO "devices" VALUES('0201000002','speaker','syn6288','serial:///dev/bus2',NULL,'420922100',114.127,31.5612,'城关镇','{}');
INSERT INTO "devices" VALUES('0201000003','relay','modbus-relay','serial:///dev/bus3',NULL,'420922100',114.127,31.5612,'城关镇','{}');
CREATE TABLE early_warnings (
	id TEXT NOT NULL, 
	received_at DOUBLE NOT NULL, 
	serial INTEGER NOT NULL, 
	reports INTEGER NOT NULL, 
	cancelled BOOLEAN NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "early_warnings" VALUES('eew-1',1784088000.0,255,3,0);
CREATE TABLE errands (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	device_id TEXT NOT NULL, 
	action TEXT NOT NULL, 
	value INTEGER NOT NULL, 
	deadline DOUBLE NOT NULL, 
	trouble TEXT
);
INSERT INTO "errands" VALUES(1,'0201000001','brightness',50,1784088030.0,NULL);
CREATE TABLE events (
	id INTEGER NOT NULL, 
	at DOUBLE NOT NULL, 
	actor TEXT NOT NULL, 
	action TEXT NOT NULL, 
	subject TEXT NOT NULL, 
	detail TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "events" VALUES(1,1784088000.0,'tmp','publish','live','暴雨红色预警：''请''立即转移。');
INSERT INTO "events" VALUES(2,1784088000.0,'tmp','publish','paused','预警paused');
INSERT INTO "events" VALUES(3,1784088000.0,'tmp','publish','revoked','预警revoked');
INSERT INTO "events" VALUES(4,1784088000.0,'tmp','pause','paused','');
INSERT INTO "events" VALUES(5,1784088000.0,'tmp','revoke','revoked','');
INSERT INTO "events" VALUES(6,1784088000.0,'tmp','revoke','never seen','');
INSERT INTO "events" VALUES(7,1784088000.0,'gbt34283','copy','live','live');
INSERT INTO "events" VALUES(8,1784088000.0,'test','close relay','0201000003','channel 1, eew-1');
INSERT INTO "events" VALUES(9,1784088000.0,'gateway','raise alarm','latched','latched until the lifts are inspected and the relays reset: 0201000003:1');
INSERT INTO "events" VALUES(10,1784091600.0,'test','reset relay','0201000003','channel 1, eew-1');
INSERT INTO "events" VALUES(11,1784091600.0,'gateway','clear alarm','latched','');
INSERT INTO "events" VALUES(12,1784088000.0,'gateway','raise alarm','low-disk','less than 500 MB is free');
CREATE TABLE facts (
	name TEXT NOT NULL, 
	value TEXT NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "facts" VALUES('fleet_version','1');
INSERT INTO "facts" VALUES('alerts_version','6');
INSERT INTO "facts" VALUES('health_version','1');
INSERT INTO "facts" VALUES('activities_version','1');
INSERT INTO "facts" VALUES('alarm_owners','{}');
INSERT INTO "facts" VALUES('quick_reports_version','1');
INSERT INTO "facts" VALUES('contacts_version','1');
INSERT INTO "facts" VALUES('convention','{"cipher":"sm4","mode":"ecb","armour":"base64","key_form":"ascii","charset":"gbk","digest_charset":null}');
INSERT INTO "facts" VALUES('link','{"up":true,"since":1784088000.0,"trouble":""}');
INSERT INTO "facts" VALUES('logins','{"failed":1,"doubtful":0,"at":1784088000.0,"wait":60.0,"tried_with":"","trouble":""}');
INSERT INTO "facts" VALUES('speaking','{"voice":"espeak","failures":[]}');
CREATE TABLE filings (
	device_id TEXT NOT NULL, 
	client_id TEXT NOT NULL, 
	set_up_at DOUBLE NOT NULL, 
	entry TEXT NOT NULL, 
	PRIMARY KEY (device_id)
);
INSERT INTO "filings" VALUES('0201000001','000000000000000000000000',1784088000.0,'<Client/>');
CREATE TABLE health (
	device_id TEXT NOT NULL, 
	status INTEGER NOT NULL, 
	since DOUBLE NOT NULL, 
	trouble TEXT NOT NULL, 
	playing JSON NOT NULL, 
	PRIMARY KEY (device_id)
);
INSERT INTO "health" VALUES('0201000001',0,1784088000.0,'','[["live", 1]]');
CREATE TABLE issues (
	name TEXT NOT NULL, 
	identifier TEXT NOT NULL, 
	issuer TEXT NOT NULL, 
	status TEXT NOT NULL, 
	event TEXT NOT NULL, 
	heard_at DOUBLE NOT NULL, 
	sent_at DOUBLE, 
	superseded BOOLEAN NOT NULL, 
	cancelled BOOLEAN NOT NULL, 
	revoked_as_of DOUBLE, 
	tmp_holds BOOLEAN NOT NULL, 
	in_force BOOLEAN NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "issues" VALUES('Actual live','live','','Actual','Actual live',1784088000.0,1784088000.0,0,0,NULL,1,1);
CREATE TABLE latches (
	device_id TEXT NOT NULL, 
	channel INTEGER NOT NULL, 
	cause TEXT NOT NULL, 
	closed_at DOUBLE NOT NULL, 
	reset_at DOUBLE, 
	confirmed_at DOUBLE, 
	PRIMARY KEY (device_id, channel)
);
INSERT INTO "latches" VALUES('0201000003',1,'eew-1',1784088000.0,1784091600.0,NULL);
CREATE TABLE leases (
	name TEXT NOT NULL, 
	holder TEXT NOT NULL, 
	host TEXT NOT NULL, 
	pid INTEGER NOT NULL, 
	backend INTEGER NOT NULL, 
	beat INTEGER NOT NULL, 
	seen_at DOUBLE NOT NULL, 
	about TEXT NOT NULL, 
	PRIMARY KEY (name)
);
CREATE TABLE letters (
	id INTEGER NOT NULL, 
	at DOUBLE NOT NULL, 
	letter TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "letters" VALUES(1,1784088000.0,'{"fields":{"2":"0101"},"sender_key":"5","time_key":"4"}');
CREATE TABLE outbox (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	subject TEXT NOT NULL, 
	info_type TEXT NOT NULL, 
	batch TEXT NOT NULL, 
	attempts INTEGER NOT NULL, 
	refusals INTEGER NOT NULL, 
	due_at DOUBLE NOT NULL, 
	bag TEXT NOT NULL, 
	UNIQUE (subject)
);
INSERT INTO "outbox" VALUES(1,'count led live','32010','live',0,0,0.0,'<bagInfo/>');
CREATE TABLE playlists (
	id TEXT NOT NULL, 
	device_type TEXT NOT NULL, 
	playlist TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "playlists" VALUES('09d1b75001feddf10fb9999d1c6bbd9e94db883070a8638dab503dff13207966','led','{"device_type":"led","device_ids":["0201000001"],"entries":[{"item":{"key":["live",1],"text":"暴雨红色预警：''请''立即转移。","priority":2,"ends_at":1784091600.0,"level":"Unknown","event_code":"","mark":"","display_seconds":null,"audio_urls":[],"quake":null},"spans":[[1784088000.0,1784091600.0]]}]}');
CREATE TABLE quick_reports (
	id TEXT NOT NULL, 
	quake TEXT NOT NULL, 
	origin DOUBLE, 
	received_at DOUBLE NOT NULL, 
	value TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "quick_reports" VALUES('r','20260715120000',1784088000.0,1784088000.0,'{"id":"r","received_at":1784088000.0,"actor":"test","verdict":"accepted","report":{"type":"F","is_drill":false,"origin":1784088000.0,"lon":114.0,"lat":31.0,"magnitude":5.1,"depth_km":null,"place":"","network_code":"","network_name":"","catalogue_id":"","saved_at":null},"quake":"20260715120000","revision":0,"distance_km":null,"actions":[],"stale_at":1784091600.0,"reason":"","excerpt":""}');
CREATE TABLE recordings (
	id TEXT NOT NULL, 
	recording TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "recordings" VALUES('sound','{"id":"sound","clauses":[{"words":"暴雨红色预警：''请''立即转移。","file":"clause.flac","voice":"espeak"}],"attachments":[],"trouble":"","provisional":false}');
CREATE TABLE requests (
	"key" TEXT NOT NULL, 
	echo INTEGER NOT NULL, 
	at DOUBLE NOT NULL, 
	PRIMARY KEY ("key")
);
INSERT INTO "requests" VALUES('request',0,1784088000.0);
CREATE TABLE sms (
	id TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	topic TEXT NOT NULL, 
	phone TEXT NOT NULL, 
	state TEXT NOT NULL, 
	priority INTEGER NOT NULL, 
	queued_at DOUBLE NOT NULL, 
	due_at DOUBLE NOT NULL, 
	expires_at DOUBLE NOT NULL, 
	value TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "sms" VALUES('b399ad388265f863','warning','live','13912345678','queued',8,1784088000.0,1784088000.0,1784091600.0,'{"id":"b399ad388265f863","kind":"warning","topic":"live","phone":"13912345678","turn":1,"wording":{"text":"暴雨红色预警：''请''立即转移。","priority":8,"expires_at":1784091600.0,"is_retraction":false},"parts":[{"text":"暴雨红色预警：''请''立即转移。","state":"queued","sendings":0,"sent_at":null,"reference":null}],"series":0,"queued_at":1784088000.0,"due_at":1784088000.0,"refusals":0,"trouble":"","ending":null}');
CREATE TABLE status_changes (
	id INTEGER NOT NULL, 
	device_id TEXT NOT NULL, 
	at DOUBLE NOT NULL, 
	status INTEGER, 
	trouble TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "status_changes" VALUES(1,'0201000001',1784088000.0,0,'');
CREATE TABLE tallies (
	alert_id TEXT NOT NULL, 
	device_type TEXT NOT NULL, 
	revision INTEGER NOT NULL, 
	device_ids JSON NOT NULL, 
	total INTEGER NOT NULL, 
	due_at DOUBLE, 
	ended BOOLEAN NOT NULL, 
	pending BOOLEAN NOT NULL, 
	reported_at DOUBLE, 
	reported_total INTEGER, 
	reported_confirmed INTEGER, 
	PRIMARY KEY (alert_id, device_type)
);
INSERT INTO "tallies" VALUES('live','led',1,'["0201000001"]',1,1784088000.0,0,1,NULL,NULL,NULL);
CREATE TABLE triggers (
	id TEXT NOT NULL, 
	quake TEXT NOT NULL, 
	stale_at DOUBLE NOT NULL, 
	state TEXT NOT NULL, 
	value TEXT NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "triggers" VALUES('national-r','20260715120000',1784091600.0,'waiting','{"report_id":"r","target":"national","quake":"20260715120000","report":{"type":"F","is_drill":false,"origin":1784088000.0,"lon":114.0,"lat":31.0,"magnitude":5.1,"depth_km":null,"place":"","network_code":"","network_name":"","catalogue_id":"","saved_at":null},"stale_at":1784091600.0,"due_at":1784088000.0,"state":"waiting","attempts":0,"trouble":""}');
CREATE INDEX ix_alerts_received_at ON alerts (received_at);
CREATE INDEX ix_alerts_ends_at ON alerts (ends_at);
CREATE INDEX ix_alerts_closed ON alerts (closed);
CREATE INDEX ix_tallies_pending ON tallies (pending);
CREATE INDEX ix_status_changes_device ON status_changes (device_id, at);
CREATE INDEX ix_events_subject ON events (subject);
CREATE INDEX ix_events_at ON events (at);
CREATE INDEX ix_quick_reports_received_at ON quick_reports (received_at);
CREATE INDEX ix_quick_reports_quake ON quick_reports (quake);
CREATE INDEX ix_quick_reports_origin ON quick_reports (origin);
CREATE INDEX ix_triggers_stale_at ON triggers (stale_at);
CREATE INDEX ix_triggers_quake ON triggers (quake);
CREATE INDEX ix_sms_topic ON sms (topic);
CREATE INDEX ix_sms_expires_at ON sms (expires_at);
CREATE INDEX ix_sms_phone ON sms (phone);
CREATE INDEX ix_sms_queued_at ON sms (queued_at);
CREATE INDEX ix_sms_state ON sms (state);
CREATE INDEX ix_issues_event ON issues (event);
CREATE INDEX ix_issues_heard_at ON issues (heard_at);
CREATE INDEX ix_issues_identifier ON issues (identifier);
CREATE INDEX ix_copies_pending ON copies (pending);
CREATE INDEX ix_copies_alert_id ON copies (alert_id);
CREATE INDEX ix_chores_subject ON chores (subject);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('errands',1);
INSERT INTO "sqlite_sequence" VALUES('chores',1);
INSERT INTO "sqlite_sequence" VALUES('outbox',1);
COMMIT;
