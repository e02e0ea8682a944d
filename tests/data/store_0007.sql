BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0007');
CREATE TABLE batches (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	sweep_id INTEGER NOT NULL, 
	problem TEXT NOT NULL, 
	instance TEXT NOT NULL, 
	config_ids JSON NOT NULL, 
	cost DOUBLE NOT NULL, 
	token TEXT, 
	leased_until DOUBLE NOT NULL, 
	errors INTEGER NOT NULL, 
	size INTEGER, 
	round INTEGER, 
	FOREIGN KEY(sweep_id) REFERENCES sweeps (id) ON DELETE CASCADE
);
INSERT INTO "batches" VALUES(6,3,'HS21','HS21','[3, 4]',0.000204,NULL,0.0,0,2,NULL);
INSERT INTO "batches" VALUES(7,3,'HS71','HS71','[3, 4]',4.08096199862484354525e-03,NULL,0.0,0,2,NULL);
CREATE TABLE configs (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	sweep_id INTEGER NOT NULL, 
	label TEXT NOT NULL, 
	variant TEXT NOT NULL, 
	parameters JSON NOT NULL, 
	family TEXT NOT NULL, 
	kappa_c DOUBLE, 
	standing TEXT NOT NULL, 
	code TEXT, 
	round INTEGER, 
	repeat INTEGER DEFAULT '0' NOT NULL, 
	FOREIGN KEY(sweep_id) REFERENCES sweeps (id) ON DELETE CASCADE
);
INSERT INTO "configs" VALUES(1,1,'scipy-slsqp','scipy-slsqp','{}','6a708e910ed514d99b59ee00',NULL,'kept',NULL,NULL,0);
INSERT INTO "configs" VALUES(2,2,'scipy-slsqp','scipy-slsqp','{}','6a708e910ed514d99b59ee00',NULL,'kept',NULL,NULL,0);
INSERT INTO "configs" VALUES(3,3,'scipy-slsqp','scipy-slsqp','{}','6a708e910ed514d99b59ee00',NULL,'kept',NULL,NULL,0);
INSERT INTO "configs" VALUES(4,3,'scipy-trust-constr','scipy-trust-constr','{"initial_tr_radius": 1.0, "initial_constr_penalty": 1.0, "initial_barrier_parameter": 0.1, "initial_barrier_tolerance": 0.1}','f0c01ccaf88ff83f4d41db90',NULL,'kept',NULL,NULL,0);
CREATE TABLE environments (
	digest TEXT NOT NULL, 
	versions JSON NOT NULL, 
	PRIMARY KEY (digest)
);
INSERT INTO "environments" VALUES('44136fa355b3678a','{}');
CREATE TABLE listings (
	sweep_id INTEGER NOT NULL, 
	name_key TEXT NOT NULL, 
	owner_key TEXT NOT NULL, 
	tag_keys TEXT NOT NULL, 
	solver_keys TEXT NOT NULL, 
	words TEXT NOT NULL, 
	contents JSON NOT NULL, 
	advice JSON, 
	advice_stamp TEXT, 
	advice_due_at DOUBLE, 
	problem_keys TEXT NOT NULL, 
	PRIMARY KEY (sweep_id), 
	FOREIGN KEY(sweep_id) REFERENCES sweeps (id) ON DELETE CASCADE
);
INSERT INTO "listings" VALUES(1,'finished','','
','
scipyslsqp
','
finished

scipy-slsqp
','{"variants": ["scipy-slsqp"], "problems": 4, "problem_set": null, "first_problems": ["HS71", "HS35", "BURKEHAN", "ROSENBR"]}',NULL,NULL,NULL,'
burkehan
hs35
hs71
rosenbr
');
INSERT INTO "listings" VALUES(2,'with a history','','
','
scipyslsqp
','
with a history

scipy-slsqp
','{"variants": ["scipy-slsqp"], "problems": 1, "problem_set": null, "first_problems": ["HS6"]}',NULL,NULL,NULL,'
hs6
');
INSERT INTO "listings" VALUES(3,'pending','','
','
scipyslsqp
scipytrustconstr
','
pending

scipy-slsqp
scipy-trust-constr
','{"variants": ["scipy-slsqp", "scipy-trust-constr"], "problems": 2, "problem_set": null, "first_problems": ["HS21", "HS71"]}',NULL,NULL,NULL,'
hs21
hs71
');
CREATE TABLE outbox (
	id TEXT NOT NULL, 
	sweep_id INTEGER NOT NULL, 
	event TEXT NOT NULL, 
	body TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	attempts INTEGER NOT NULL, 
	due_at DOUBLE, 
	error TEXT, 
	PRIMARY KEY (id)
);
CREATE TABLE reports (
	service TEXT NOT NULL, 
	written_at DOUBLE NOT NULL, 
	body TEXT NOT NULL, 
	PRIMARY KEY (service)
);
CREATE TABLE rounds (
	sweep_id INTEGER NOT NULL, 
	number INTEGER NOT NULL, 
	runs JSON NOT NULL, 
	hyperparameters JSON NOT NULL, 
	PRIMARY KEY (sweep_id, number), 
	FOREIGN KEY(sweep_id) REFERENCES sweeps (id) ON DELETE CASCADE
);
CREATE TABLE runs (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	sweep_id INTEGER NOT NULL, 
	config_id INTEGER NOT NULL, 
	problem TEXT NOT NULL, 
	instance TEXT NOT NULL, 
	name TEXT NOT NULL, 
	n BIGINT, 
	m BIGINT, 
	status TEXT NOT NULL, 
	message TEXT, 
	iterations BIGINT, 
	function_evaluations BIGINT, 
	gradient_evaluations BIGINT, 
	hessian_evaluations BIGINT, 
	factorisations BIGINT, 
	products BIGINT, 
	eigenvalue_computations BIGINT, 
	regularised_steps BIGINT, 
	newton_steps BIGINT, 
	curvature_steps BIGINT, 
	second_order_steps BIGINT, 
	subproblem_steps BIGINT, 
	rejected_steps BIGINT, 
	constraint_evaluations BIGINT, 
	jacobian_evaluations BIGINT, 
	f DOUBLE, 
	gradient_norm DOUBLE, 
	lambda_min DOUBLE, 
	curvature_ratio DOUBLE, 
	seconds DOUBLE, 
	violation DOUBLE, 
	reused BOOLEAN NOT NULL, 
	source_id INTEGER, 
	imported BOOLEAN DEFAULT 0 NOT NULL, 
	identity TEXT, 
	environment TEXT, 
	host TEXT, 
	x BLOB, 
	history BLOB, 
	marks BLOB, 
	code TEXT, 
	cause TEXT, 
	traceback TEXT, 
	output TEXT, 
	recorded TEXT, 
	iterations_returned BOOLEAN DEFAULT 0 NOT NULL, 
	CONSTRAINT one_result_for_each_run UNIQUE (config_id, instance), 
	FOREIGN KEY(sweep_id) REFERENCES sweeps (id) ON DELETE CASCADE, 
	FOREIGN KEY(config_id) REFERENCES configs (id) ON DELETE CASCADE
);
INSERT INTO "runs" VALUES(1,1,1,'HS71','HS71','HS71',4,2,'solved','',4,5,5,0,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,5,5,1.70140172455739033807e+01,1.71291276010339668656e-07,NULL,0.0,2.04048099931242177262e-03,8.24338266536273067686e-08,0,NULL,0,'09588056400b','44136fa355b3678a','node1',X'860000000000F03F4289AEF5D3F812407182FF89B9910E4033E985BE0D12F63F',NULL,X'E6515BA296033140E6515BA2960331400500490084800002040407000000000000FFFFFFFF3E050302010002030304000304050500030404050003040405000300','ab5e8ea27393',NULL,NULL,NULL,NULL,0);
INSERT INTO "runs" VALUES(2,1,1,'HS35','HS35','HS35',3,1,'solved','',5,7,6,0,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,7,6,1.11111111111110938409e-01,3.2265856653168611956e-16,NULL,0.0,1.21923799997603055089e-03,1.11022302462515654042e-16,0,NULL,0,'fa4ab45f3dc9','44136fa355b3678a','node1',X'565555555555F53F398EE3388EE3E83F1CC7711CC771DC3F',NULL,X'000000000000024010C7711CC771BC3F09004900240001010101020203030700000C03880A5B145B14DF26DF26FFFFFFFF3B0E0A060504030201000001020303040405000203050506060707000102030404050506000102040505060607000102030404050506','ab5e8ea27393',NULL,NULL,NULL,NULL,0);
INSERT INTO "runs" VALUES(3,1,1,'ROSENBR','ROSENBR','ROSENBR',2,NULL,'solved','',35,49,36,0,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,1.54363268165856448296e-16,5.41939745517146776636e-07,NULL,0.0,6.29459099991436232812e-03,NULL,0,NULL,0,'4a91d6fd377e','44136fa355b3678a','node1',X'5F1C3FFEFFFFEF3F61F922FDFFFFEF3F',NULL,X'3233333333333840E2BAF8D8FF3EA63C200049000000000000000000000000000000000000000101010101020202020202030304040700006002D2070A0825092B0A560B470C0E0D690EC60F4D10CF115D13F614C415C415011788186D1A801E801EB2215526A42E453AAB4AAB4A0C5C0C5CFFFFFFFF5E060505040403030302020202020202010101010101010101010101010000000000010207090B0C0E111213141516171818191A1B1C1C1D1E1F2021212222230006080A0F1215161A1E1F2122232425252628292A2A2B2C2D2E2F2F3030313100010203080A0C0D0F1213141516171819191A1B1C1D1D1E1F20212222232324','ab5e8ea27393',NULL,NULL,NULL,NULL,0);
INSERT INTO "runs" VALUES(4,1,1,'BURKEHAN','BURKEHAN','BURKEHAN',1,1,'infeasible','SciPy: Positive directional derivative for linesearch',177,1943,178,0,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,1943,178,-4.99999999519633748232e-05,1.0,NULL,0.0,1.08451234000085605657e-01,1.0000000025,0,NULL,0,'77c765fb6514','44136fa355b3678a','node1',X'F217B0EAE2360ABF',NULL,X'000000000000F07F000000000000F07F0100000000800100009A0100','ab5e8ea27393','SciPy: Positive directional derivative for linesearch',NULL,NULL,NULL,0);
INSERT INTO "runs" VALUES(5,2,2,'HS6','HS6','HS6',2,1,'solved','',9,11,10,0,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,11,10,5.59226601900293383146e-22,1.89183779750281750864e-11,NULL,0.0,6.63859699943714076653e-03,1.90958360235526924952e-12,0,NULL,0,'d626f4a20705','44136fa355b3678a','node1',X'05A001000000F03FAE3C03000000F03F',X'78017D924B6EC3300C44AF9203A402877F9E25C8B2BBA0BBDEBFA3B88B1688631B366CC98F8F23DD6EBEDAE5CF81EB459679C07D52BA2D0A7ABD7C7D3F1EAFEEBE6CFE1D71BF5E6E58E382EC4AC4D4B4DAA6E654B4413D3DAC335EF18E3AB9581FB0E4A3B5C6365496BA8B49B6A3C7278A0459653A436C71C8B5CFA1305A195BF5AA148DEE836ADA355E9D85267C3634AACB4A93AF9C19D43F0B4096249D14A1366A6E86030B43988C2B5125ECFC196C60B67E7729E63DD7D96D4F96864E27AF83CB06424C216335DA3D9A9B2C6858BB32951688F1E3993216A252B91A696D05FB5DB34896A22A3CD8BDFBE7873C131631B03EF8072A8CD99DB32922E6F001C3738BACF6EDAD0B4C32199452B162C30F6F013A04CEE8195473FF9D79E702232D1F2640EFC616DC706E37985883D1321C70005C325B3EC38A6E2CBD4FCEAF73FC5644443835D554FB19C0E6C78A51F623EC41748C03CA0CB07A40916292A2CD6C58F78D3F356568BEF1119A4321E8FDFE03C043D8B2',X'0000C8008220853B0000C8008220853B0600490024800001030505070000000000000000FFFFFFFF6103010101000003060808090005080A0B0B00040709090A0005080A0A0B00040709090A0400','ab5e8ea27393',NULL,NULL,NULL,NULL,0);
CREATE TABLE sessions (
	digest TEXT NOT NULL, 
	expires_at DOUBLE NOT NULL, 
	PRIMARY KEY (digest)
);
CREATE TABLE sizes (
	n BIGINT NOT NULL, 
	name TEXT NOT NULL, 
	PRIMARY KEY (n, name)
);
INSERT INTO "sizes" VALUES(4,'HS71');
INSERT INTO "sizes" VALUES(3,'HS35');
INSERT INTO "sizes" VALUES(2,'ROSENBR');
INSERT INTO "sizes" VALUES(1,'BURKEHAN');
INSERT INTO "sizes" VALUES(2,'HS6');
CREATE TABLE sweeps (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	name TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	state TEXT NOT NULL, 
	error TEXT, 
	total BIGINT NOT NULL, 
	done BIGINT NOT NULL, 
	solved BIGINT NOT NULL, 
	reused BIGINT NOT NULL, 
	round INTEGER NOT NULL, 
	created_at DOUBLE NOT NULL, 
	started_at DOUBLE, 
	done_at_start BIGINT NOT NULL, 
	finished_at DOUBLE, 
	backend TEXT, 
	tolerance DOUBLE, 
	max_iterations BIGINT, 
	time_limit DOUBLE, 
	memory_limit DOUBLE, 
	start_scale DOUBLE, 
	stop TEXT, 
	norm DOUBLE, 
	max_evaluations BIGINT, 
	start_perturbation DOUBLE, 
	noise DOUBLE, 
	seed BIGINT, 
	max_simplex_gradients BIGINT, 
	reuse BOOLEAN NOT NULL, 
	history BOOLEAN NOT NULL, 
	idempotency_key TEXT, 
	"plan" JSON NOT NULL, 
	remark TEXT, 
	held_until DOUBLE, 
	imported_at DOUBLE, 
	trusted BOOLEAN DEFAULT 1 NOT NULL, 
	owner TEXT, 
	priority TEXT DEFAULT 'normal' NOT NULL, 
	tags JSON DEFAULT '[]' NOT NULL, 
	notes TEXT DEFAULT '' NOT NULL, 
	seconds_run DOUBLE DEFAULT '0' NOT NULL, 
	core_seconds DOUBLE DEFAULT '0' NOT NULL, 
	revisions JSON DEFAULT '{}' NOT NULL, 
	UNIQUE (idempotency_key)
);
INSERT INTO "sweeps" VALUES(1,'finished','grid','finished',NULL,4,4,3,0,0,1.79815813363663721084e+09,1.79815813370285034183e+09,0,1.79815813439972734455e+09,'compiled',1.0e-06,5000,3600.0,8000.0,1.0,'gradient',2.0,NULL,0.0,0.0,0,NULL,1,0,NULL,'{"request": {"name": "finished", "grids": [{"variant": "scipy-slsqp", "parameters": {}}], "search": null, "ignore_bounds": false, "backend": "compiled", "start_scale": 1.0, "repeats": 1, "seed": 0, "start_perturbation": 0, "noise": 0, "stop": "gradient", "norm": 2, "tolerance": 1e-06, "max_iterations": 5000, "max_evaluations": null, "time_limit": 3600, "memory_limit": 8000.0, "reuse": true, "history": false, "problems": ["HS71", "HS35", "BURKEHAN", "ROSENBR"]}, "targets": [["HS71", "HS71", 0.00010400000000000001], ["HS35", "HS35", 0.00010300000000000001], ["BURKEHAN", "BURKEHAN", 0.000101], ["ROSENBR", "ROSENBR", 0.000102]], "code": {}, "defaults": {}, "seeded": [], "bounded": ["HS71", "HS35", "BURKEHAN"], "held_out": [], "lag": 1, "versions": {}, "libraries": {}, "details_digest": "", "usual_reference": "best_known", "extensions": [], "lessons": {"trials": [], "tried": 0, "seen": [], "checks": 0}, "is_partial": false}',NULL,NULL,NULL,1,NULL,'normal','[]','',6.96877002716064453125e-01,1.18005543999288420309e-01,'{}');
INSERT INTO "sweeps" VALUES(2,'with a history','grid','finished',NULL,1,1,1,0,0,1.79815813441197156906e+09,1.79815813442843675613e+09,0,1.79815813444921755791e+09,'compiled',1.0e-06,5000,3600.0,8000.0,1.0,'gradient',2.0,NULL,0.0,0.0,0,NULL,1,1,NULL,'{"request": {"name": "with a history", "grids": [{"variant": "scipy-slsqp", "parameters": {}}], "search": null, "ignore_bounds": false, "backend": "compiled", "start_scale": 1.0, "repeats": 1, "seed": 0, "start_perturbation": 0, "noise": 0, "stop": "gradient", "norm": 2, "tolerance": 1e-06, "max_iterations": 5000, "max_evaluations": null, "time_limit": 3600, "memory_limit": 8000.0, "reuse": true, "history": true, "problems": ["HS6"]}, "targets": [["HS6", "HS6", 0.000102]], "code": {}, "defaults": {}, "seeded": [], "bounded": [], "held_out": [], "lag": 1, "versions": {}, "libraries": {}, "details_digest": "", "usual_reference": "best_known", "extensions": [], "lessons": {"trials": [], "tried": 0, "seen": [], "checks": 0}, "is_partial": false}',NULL,NULL,NULL,1,NULL,'normal','[]','',2.07808017730712890625e-02,6.63859699943714076653e-03,'{}');
INSERT INTO "sweeps" VALUES(3,'pending','grid','queued',NULL,4,0,0,0,0,1.7981581344566020965e+09,NULL,0,NULL,'compiled',1.0e-06,5000,3600.0,8000.0,1.0,'gradient',2.0,NULL,0.0,0.0,0,NULL,1,0,NULL,'{"request": {"name": "pending", "grids": [{"variant": "scipy-slsqp", "parameters": {}}, {"variant": "scipy-trust-constr", "parameters": {"initial_tr_radius": 1.0, "initial_constr_penalty": 1.0, "initial_barrier_parameter": 0.1, "initial_barrier_tolerance": 0.1}}], "search": null, "ignore_bounds": false, "backend": "compiled", "start_scale": 1.0, "repeats": 1, "seed": 0, "start_perturbation": 0, "noise": 0, "stop": "gradient", "norm": 2, "tolerance": 1e-06, "max_iterations": 5000, "max_evaluations": null, "time_limit": 3600, "memory_limit": 8000.0, "reuse": true, "history": false, "problems": ["HS21", "HS71"]}, "targets": [["HS21", "HS21", 0.000102], ["HS71", "HS71", 0.00010400000000000001]], "code": {}, "defaults": {}, "seeded": [], "bounded": ["HS21", "HS71"], "held_out": [], "lag": 1, "versions": {}, "libraries": {}, "details_digest": "", "usual_reference": "best_known", "extensions": [], "lessons": {"trials": [], "tried": 0, "seen": [], "checks": 0}, "is_partial": false}',NULL,NULL,NULL,1,NULL,'normal','[]','',0.0,0.0,'{}');
CREATE TABLE tokens (
	name TEXT NOT NULL, 
	role TEXT NOT NULL, 
	digest TEXT NOT NULL, 
	created_at DOUBLE NOT NULL, 
	revoked_at DOUBLE, 
	PRIMARY KEY (name), 
	UNIQUE (digest)
);
CREATE INDEX sweeps_by_state ON sweeps (state);
CREATE INDEX sweeps_by_kind ON sweeps (kind);
CREATE INDEX listings_by_owner ON listings (owner_key);
CREATE INDEX configs_by_code ON configs (code, variant, id);
CREATE INDEX configs_by_sweep ON configs (sweep_id, id);
CREATE INDEX configs_by_family ON configs (family);
CREATE INDEX batches_by_cost ON batches (sweep_id, cost);
CREATE INDEX runs_by_seconds ON runs (seconds, id);
CREATE INDEX runs_by_instance ON runs (instance, id);
CREATE INDEX runs_by_status ON runs (status, id);
CREATE INDEX runs_by_sweep ON runs (sweep_id, id, n);
CREATE INDEX runs_with_constraints ON runs (sweep_id, instance, m, violation, constraint_evaluations, jacobian_evaluations) WHERE coalesce(m, violation, constraint_evaluations, jacobian_evaluations) IS NOT NULL;
CREATE INDEX runs_by_n ON runs (n, id);
CREATE INDEX runs_by_iterations ON runs (iterations, id);
CREATE INDEX runs_by_name ON runs (name, id, n);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('sweeps',3);
INSERT INTO "sqlite_sequence" VALUES('configs',4);
INSERT INTO "sqlite_sequence" VALUES('batches',7);
INSERT INTO "sqlite_sequence" VALUES('runs',5);
COMMIT;
