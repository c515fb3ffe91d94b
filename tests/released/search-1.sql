BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('v3.2.0.a');
CREATE TABLE studies (
	study_id INTEGER NOT NULL, 
	study_name VARCHAR(512) NOT NULL, 
	PRIMARY KEY (study_id)
);
INSERT INTO "studies" VALUES(1,'reliopt');
CREATE TABLE study_directions (
	study_direction_id INTEGER NOT NULL, 
	direction VARCHAR(8) NOT NULL, 
	study_id INTEGER NOT NULL, 
	objective INTEGER NOT NULL, 
	PRIMARY KEY (study_direction_id), 
	UNIQUE (study_id, objective), 
	FOREIGN KEY(study_id) REFERENCES studies (study_id)
);
INSERT INTO "study_directions" VALUES(1,'MINIMIZE',1,0);
CREATE TABLE study_system_attributes (
	study_system_attribute_id INTEGER NOT NULL, 
	study_id INTEGER, 
	"key" VARCHAR(512), 
	value_json TEXT, 
	PRIMARY KEY (study_system_attribute_id), 
	UNIQUE (study_id, "key"), 
	FOREIGN KEY(study_id) REFERENCES studies (study_id)
);
CREATE TABLE study_user_attributes (
	study_user_attribute_id INTEGER NOT NULL, 
	study_id INTEGER, 
	"key" VARCHAR(512), 
	value_json TEXT, 
	PRIMARY KEY (study_user_attribute_id), 
	UNIQUE (study_id, "key"), 
	FOREIGN KEY(study_id) REFERENCES studies (study_id)
);
INSERT INTO "study_user_attributes" VALUES(1,1,'setup','{"problem": "7f0410f8ac058aec9885d52cd27db4a258c61a23029d955ca37c4117a8442f8c", "method": "tpe", "seed": 7, "format": 1, "runs": 777}');
CREATE TABLE trial_heartbeats (
	trial_heartbeat_id INTEGER NOT NULL, 
	trial_id INTEGER NOT NULL, 
	heartbeat DATETIME NOT NULL, 
	PRIMARY KEY (trial_heartbeat_id), 
	UNIQUE (trial_id), 
	FOREIGN KEY(trial_id) REFERENCES trials (trial_id)
);
CREATE TABLE trial_intermediate_values (
	trial_intermediate_value_id INTEGER NOT NULL, 
	trial_id INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	intermediate_value FLOAT, 
	intermediate_value_type VARCHAR(7) NOT NULL, 
	PRIMARY KEY (trial_intermediate_value_id), 
	UNIQUE (trial_id, step), 
	FOREIGN KEY(trial_id) REFERENCES trials (trial_id)
);
CREATE TABLE trial_params (
	param_id INTEGER NOT NULL, 
	trial_id INTEGER, 
	param_name VARCHAR(512), 
	param_value FLOAT, 
	distribution_json TEXT, 
	PRIMARY KEY (param_id), 
	UNIQUE (trial_id, param_name), 
	FOREIGN KEY(trial_id) REFERENCES trials (trial_id)
);
INSERT INTO "trial_params" VALUES(1,1,'share_0',-2.41086512329299651469e+00,'{"name": "FloatDistribution", "attributes": {"step": null, "low": -3.0, "high": 0.0, "log": false}}');
INSERT INTO "trial_params" VALUES(2,1,'share_1',-2.41393045570410658129e+00,'{"name": "FloatDistribution", "attributes": {"step": null, "low": -3.0, "high": 0.0, "log": false}}');
INSERT INTO "trial_params" VALUES(3,2,'share_0',-2.07625197835800268109e+00,'{"name": "FloatDistribution", "attributes": {"step": null, "low": -3.0, "high": 0.0, "log": false}}');
INSERT INTO "trial_params" VALUES(4,2,'share_1',-8.88163220014688725711e-01,'{"name": "FloatDistribution", "attributes": {"step": null, "low": -3.0, "high": 0.0, "log": false}}');
INSERT INTO "trial_params" VALUES(5,3,'share_0',-9.59258985455307300327e-01,'{"name": "FloatDistribution", "attributes": {"step": null, "low": -3.0, "high": 0.0, "log": false}}');
INSERT INTO "trial_params" VALUES(6,3,'share_1',-6.92696430137540453131e-01,'{"name": "FloatDistribution", "attributes": {"step": null, "low": -3.0, "high": 0.0, "log": false}}');
CREATE TABLE trial_system_attributes (
	trial_system_attribute_id INTEGER NOT NULL, 
	trial_id INTEGER, 
	"key" VARCHAR(512), 
	value_json TEXT, 
	PRIMARY KEY (trial_system_attribute_id), 
	UNIQUE (trial_id, "key"), 
	FOREIGN KEY(trial_id) REFERENCES trials (trial_id)
);
CREATE TABLE trial_user_attributes (
	trial_user_attribute_id INTEGER NOT NULL, 
	trial_id INTEGER, 
	"key" VARCHAR(512), 
	value_json TEXT, 
	PRIMARY KEY (trial_user_attribute_id), 
	UNIQUE (trial_id, "key"), 
	FOREIGN KEY(trial_id) REFERENCES trials (trial_id)
);
INSERT INTO "trial_user_attributes" VALUES(1,1,'design','{"x": [0.7796322940795706, 1.2073365446205688], "t": 0.8556709704511266, "slope": -0.8825354923889099}');
INSERT INTO "trial_user_attributes" VALUES(2,1,'step','{"runs": 2331, "cost": 7.705905225436321, "shortfall": 0.015000000000000013}');
INSERT INTO "trial_user_attributes" VALUES(3,2,'design','{"x": [0.22077274114187928, 2.2943241104367407], "t": 1.548818151011072, "slope": -0.8825354923889099}');
INSERT INTO "trial_user_attributes" VALUES(4,2,'step','{"runs": 1554, "cost": 12.41181045087264, "shortfall": 0.024836389059265284}');
INSERT INTO "trial_user_attributes" VALUES(5,3,'design','{"x": [0.6464835911807755, 1.4786227495525572], "t": 0.9563828586566389, "slope": -0.9416644819721888}');
INSERT INTO "trial_user_attributes" VALUES(6,3,'step','{"runs": 1554, "cost": 8.20453332578592, "shortfall": 0.015000000000000013}');
CREATE TABLE trial_values (
	trial_value_id INTEGER NOT NULL, 
	trial_id INTEGER NOT NULL, 
	objective INTEGER NOT NULL, 
	value FLOAT, 
	value_type VARCHAR(7) NOT NULL, 
	PRIMARY KEY (trial_value_id), 
	UNIQUE (trial_id, objective), 
	FOREIGN KEY(trial_id) REFERENCES trials (trial_id)
);
INSERT INTO "trial_values" VALUES(1,1,0,7.70590522543632072682e+00,'FINITE');
INSERT INTO "trial_values" VALUES(2,2,0,1.8670585984923953049e+01,'FINITE');
INSERT INTO "trial_values" VALUES(3,3,0,8.20453332578592,'FINITE');
CREATE TABLE trials (
	trial_id INTEGER NOT NULL, 
	number INTEGER, 
	study_id INTEGER, 
	state VARCHAR(8) NOT NULL, 
	datetime_start DATETIME, 
	datetime_complete DATETIME, 
	PRIMARY KEY (trial_id), 
	FOREIGN KEY(study_id) REFERENCES studies (study_id)
);
INSERT INTO "trials" VALUES(1,0,1,'COMPLETE','2026-12-20 03:19:21.071209','2026-12-20 03:19:21.162703');
INSERT INTO "trials" VALUES(2,1,1,'COMPLETE','2026-12-20 03:19:21.199040','2026-12-20 03:19:21.281950');
INSERT INTO "trials" VALUES(3,2,1,'COMPLETE','2026-12-20 03:19:21.311200','2026-12-20 03:19:21.372427');
CREATE TABLE version_info (
	version_info_id INTEGER NOT NULL, 
	schema_version INTEGER, 
	library_version VARCHAR(256), 
	PRIMARY KEY (version_info_id), 
	CHECK (version_info_id=1)
);
INSERT INTO "version_info" VALUES(1,12,'5.1.0');
CREATE UNIQUE INDEX ix_studies_study_name ON studies (study_name);
CREATE INDEX ix_trials_study_id ON trials (study_id);
COMMIT;
