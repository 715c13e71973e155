BEGIN TRANSACTION;
CREATE TABLE towtank_drivers (
	id VARCHAR(32) NOT NULL, 
	username TEXT NOT NULL, 
	host TEXT NOT NULL, 
	pid INTEGER NOT NULL, 
	lease DOUBLE NOT NULL, 
	PRIMARY KEY (id)
);
INSERT INTO "towtank_drivers" VALUES('d413655ec64f4cf6b89dc222b7bc1c78','user','node',27789,1.79775383341399574285e+09);
CREATE TABLE towtank_readings (
	run VARCHAR(32) NOT NULL, 
	rules_key VARCHAR(64) NOT NULL, 
	rules JSON NOT NULL, 
	outputs JSON, 
	reason TEXT, 
	PRIMARY KEY (run, rules_key)
);
INSERT INTO "towtank_readings" VALUES('6bd301087b5b482a99f60fd2111f7a5c','a00cf1be86240d7e903318ed408ca6df5f9b60f464031c3b865cfb1dd1544f01','{"f": "27429c000c1806bc", "": "4ad064ac9c8bc600"}','{"f": 0.05}',NULL);
INSERT INTO "towtank_readings" VALUES('3c31bd9c141a44d990163b9cb210957b','a00cf1be86240d7e903318ed408ca6df5f9b60f464031c3b865cfb1dd1544f01','{"f": "27429c000c1806bc", "": "4ad064ac9c8bc600"}',NULL,'the solver exited with status 3');
CREATE TABLE towtank_reuses (
	run VARCHAR(32) NOT NULL, 
	asker VARCHAR(64) NOT NULL, 
	PRIMARY KEY (run, asker)
);
CREATE TABLE towtank_runs (
	id VARCHAR(32) NOT NULL, 
	"key" VARCHAR(64) NOT NULL, 
	claim VARCHAR(64), 
	setup VARCHAR(64) NOT NULL, 
	state VARCHAR(16) NOT NULL, 
	trusted BOOLEAN NOT NULL, 
	imported BOOLEAN NOT NULL, 
	pruned BOOLEAN NOT NULL, 
	invalid TEXT, 
	parent VARCHAR(32), 
	driver VARCHAR(32) NOT NULL, 
	asker VARCHAR(64) NOT NULL, 
	campaign VARCHAR(32) NOT NULL, 
	campaign_name TEXT NOT NULL, 
	level TEXT NOT NULL, 
	design JSON NOT NULL, 
	inputs JSON NOT NULL, 
	username TEXT NOT NULL, 
	folder TEXT, 
	shape TEXT NOT NULL, 
	timeout DOUBLE, 
	created DOUBLE NOT NULL, 
	process JSON, 
	host TEXT, 
	job TEXT, 
	started DOUBLE, 
	seconds DOUBLE, 
	codes JSON, 
	complete BOOLEAN, 
	reason TEXT, 
	warm TEXT, 
	PRIMARY KEY (id)
);
INSERT INTO "towtank_runs" VALUES('6bd301087b5b482a99f60fd2111f7a5c','47ce244a6a784797752afe558b04dc344d68e5e570f6f5380165afa0b5a7a40b',NULL,'461a2fc871975b5b7f4de2545c1849b7d67e6b1261514753c2597d7f682d77d7','done',1,0,0,NULL,NULL,'d413655ec64f4cf6b89dc222b7bc1c78','d63f60beb9d24f8fbc0e70caa6868b02/history-0001','d63f60beb9d24f8fbc0e70caa6868b02','frozen','fine','{"x": 0.5, "v": [0.0, 0.0]}','{"file solve.sh": "57d69fb5f7494b2cbf7bad77828753161a47f92c38c835616ac544797fca3218 executable", "file input.txt": "567be533517ffeab307eecde58ec7c3be1761c6654309eefcc6fe0bd5b3a5570", "step 1": "[\"./solve.sh\", \"@@towtank:ranks@@\"]", "step 1 stdin": "cdbca2a1e5e496bb4115ba35d19bfac361e6e4ba638e74c6a0552cd8c80c7795", "env LC_ALL": "c2e8c0cc2e73b9bd1ba9ef1979e73169b471e25b0e9909efe98fde462c0bf55f"}','user','/campaigns/frozen/runs/fine-6bd301087b5b','local 1x1',NULL,1.79775383327398443223e+09,NULL,'node',NULL,1.7977538333341004849e+09,0.0099563739995574,'[[0, 0]]',1,NULL,NULL);
INSERT INTO "towtank_runs" VALUES('3c31bd9c141a44d990163b9cb210957b','dea525de24ddf634f39e882d75ddec9b94e9aa43adfa79963d5ef627445a2554',NULL,'461a2fc871975b5b7f4de2545c1849b7d67e6b1261514753c2597d7f682d77d7','done',1,0,0,NULL,NULL,'d413655ec64f4cf6b89dc222b7bc1c78','d63f60beb9d24f8fbc0e70caa6868b02/history-0001','d63f60beb9d24f8fbc0e70caa6868b02','frozen','fine','{"x": 1.0, "v": [0.0, 0.0]}','{"file solve.sh": "57d69fb5f7494b2cbf7bad77828753161a47f92c38c835616ac544797fca3218 executable", "file input.txt": "43c7f4a7d9b5780dea4188a6da9f4a8a8cb8f528699592dc88b56a45a4058e0c", "step 1": "[\"./solve.sh\", \"@@towtank:ranks@@\"]", "step 1 stdin": "cdbca2a1e5e496bb4115ba35d19bfac361e6e4ba638e74c6a0552cd8c80c7795", "env LC_ALL": "c2e8c0cc2e73b9bd1ba9ef1979e73169b471e25b0e9909efe98fde462c0bf55f"}','user','/campaigns/frozen/runs/fine-3c31bd9c141a','local 1x1',NULL,1.79775383336100864407e+09,NULL,'node',NULL,1.7977538333632097244e+09,8.43241300026420503854e-03,'[[0, 3]]',1,NULL,NULL);
CREATE TABLE towtank_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT towtank_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "towtank_version" VALUES('1');
CREATE INDEX towtank_runs_key ON towtank_runs ("key");
CREATE UNIQUE INDEX towtank_runs_claim ON towtank_runs (claim);
CREATE INDEX towtank_runs_setup ON towtank_runs (setup, trusted);
CREATE INDEX towtank_runs_campaign ON towtank_runs (campaign, state);
COMMIT;
