"""Three old sites with the same kind of history under different names. All of it is sample data.

Each script runs on SQLite and on PostgreSQL. `{soon}` and the like are filled in with times.
"""

SUPABASE = """
CREATE TABLE users (
    id uuid PRIMARY KEY, email text, username text, display_name text, password_hash text,
    subscription_status text, subscription_expires_at timestamptz, balance numeric(12, 2),
    created_at timestamptz);
CREATE TABLE admin_users (id uuid PRIMARY KEY, email text, role text);
CREATE TABLE subscriptions (
    id integer PRIMARY KEY, user_id uuid REFERENCES users (id), amount numeric(12, 2), status text,
    transaction_id text, start_date timestamptz, end_date timestamptz);
CREATE TABLE donations (
    id integer PRIMARY KEY, creator_id uuid REFERENCES users (id), donor_name text,
    donor_email text, message text, is_anonymous boolean, amount numeric(12, 3),
    platform_fee numeric(12, 2), payment_status text, transaction_id text, created_at timestamptz);
CREATE TABLE payments (
    id integer PRIMARY KEY, user_id uuid, type text, amount numeric(12, 2),
    gateway_fee numeric(12, 2), status text, transaction_id text, created_at timestamptz);
CREATE TABLE withdrawals (
    id integer PRIMARY KEY, user_id uuid REFERENCES users (id), amount numeric(12, 2), method text,
    account_number text, status text, created_at timestamptz, processed_at timestamptz);
INSERT INTO users VALUES
    ('{a}', 'Art@Example.com', 'Art', 'Sample Art', 'old-hash', 'active', '{later}', 754.10,
     '2024-01-01 10:00:00+06'),
    ('{b}', 'band@example.com', 'band', 'Sample Band', 'old-hash', 'expired', '{yesterday}', 0,
     '2024-01-02 10:00:00+06');
INSERT INTO admin_users VALUES ('{c}', 'boss@example.com', 'super_admin');
INSERT INTO subscriptions VALUES
    (1, '{a}', 100, 'completed', 'SUB-1', '2024-01-01 04:00:00+00', '2024-02-01 04:00:00+00'),
    (2, '{b}', 100, 'pending', 'SUB-2', '2024-01-02 04:00:00+00', NULL);
INSERT INTO donations VALUES
    (1, '{a}', 'Sample Donor', 'donor@example.com', '<b>ধন্যবাদ</b>', false, 1024.10, 50,
     'completed', 'TXN-1', '2024-03-01 12:00:00+06'),
    (2, '{a}', 'Shy Donor', 'not an email', NULL, true, 500, NULL, 'completed', 'TXN-2',
     '2024-03-02 12:00:00+06'),
    (3, '{a}', NULL, NULL, NULL, false, 7000, 350, 'pending', 'TXN-3', '2024-03-03 12:00:00+06'),
    (4, '{b}', NULL, NULL, NULL, false, 9000, NULL, 'failed', NULL, '2024-03-04 12:00:00+06');
INSERT INTO payments VALUES
    (1, '{a}', 'donation', 1024.10, 20, 'success', 'txn-1', '2024-03-01 12:00:00+06'),
    (2, '{a}', 'subscription', 100, NULL, 'success', 'SUB-1', '2024-01-01 04:00:00+00'),
    (3, '{a}', 'subscription', 100, NULL, 'success', 'SUB-3', '2024-02-01 04:00:00+00');
INSERT INTO withdrawals VALUES
    (1, '{a}', 400, 'bKash', '+880 1712-345678', 'completed', '2024-04-01 00:00:00+00',
     '2024-04-03 00:00:00+00'),
    (2, '{a}', 300, 'Nagad', '01812345678', 'pending', '2024-05-01 00:00:00+00', NULL),
    (3, '{a}', 200, 'Nagad', '01900000000', 'rejected', '2024-06-01 00:00:00+00', NULL)
"""

MIXED_CASE = """
CREATE TABLE "Creators" (
    "CreatorID" integer PRIMARY KEY, "EMail" text, "FullName" text, "Is_Subscribed" boolean,
    "Currency" text);
CREATE TABLE "Admins" ("ID" integer PRIMARY KEY, "UserId" integer);
CREATE TABLE "Memberships" (
    "ID" integer PRIMARY KEY, "UserId" integer, "Plan_Amount" double precision, "Sub_Status" text,
    "Payment_Ref" text, "End_Date" timestamp);
CREATE TABLE "Tips" (
    "ID" integer PRIMARY KEY, "GivenTo" integer REFERENCES "Creators" ("CreatorID"),
    "SupporterName" text, "AmountKobo" bigint, "NetKobo" bigint, "STATUS" text, "TXN_ID" text,
    "CreatedAt" timestamp);
CREATE TABLE "Payouts" (
    "ID" integer PRIMARY KEY, "CreatorId" integer, "Amount" double precision, "Fee" integer,
    "AccountNo" text, "BankCode" text, "State" text, "RequestedAt" timestamp);
INSERT INTO "Creators" VALUES
    (1, 'one@example.com', 'Sample Adéọlá', true, 'ngn'),
    (2, 'two@example.com', 'Sample Adeola', false, 'NGN');
INSERT INTO "Admins" VALUES (1, 2);
INSERT INTO "Memberships" VALUES (1, 1, 1200, 'Active', 'REF-1', '{soon}');
INSERT INTO "Tips" VALUES
    (1, 1, 'Sample Fan', 500000, 450000, 'SUCCESS', 'T1', '2024-03-01 23:30:00'),
    (2, 1, 'Sample Fan', 200000, 180000, 'Refunded', 'T2', '2024-03-02 23:30:00'),
    (3, 2, 'Sample Fan', 100000, 90000, 'success', 'T3', '2024-03-03 23:30:00');
INSERT INTO "Payouts" VALUES
    (1, 1, 1000.10, 25, '0123456789', '058', 'Paid', '2024-04-01 00:00:00'),
    (2, 1, 2000, NULL, '0123456789', NULL, 'Approved', '2024-04-02 00:00:00'),
    (3, 2, 1000, NULL, NULL, NULL, 'Paid', '2024-04-03 00:00:00'),
    (4, 2, 50, NULL, '0123456789', '058', 'Processing', '2024-04-04 00:00:00')
"""

ALL_TEXT = """
CREATE TABLE app_logins (id text PRIMARY KEY, email text);
CREATE TABLE profiles (
    id text PRIMARY KEY REFERENCES app_logins (id), name text, subscription_active integer,
    wallet_balance text);
CREATE TABLE app_contributions (
    uid text, recipient text, value text, currency_code text, state text, gateway_id text,
    "timestamp" bigint);
CREATE TABLE transactions (id text, amount text, status text, "transaction" text);
CREATE TABLE cashouts (
    id text, user_id text, amount text, pix_key text, status text, created text);
INSERT INTO app_logins VALUES ('{a}', 'joao@example.com');
INSERT INTO profiles VALUES ('{a}', 'João Exemplo', 1, '90');
INSERT INTO app_contributions VALUES
    ('c1', '{A}', '75,50', 'BRL', 'paid', '9001', 1709294400),
    ('c2', '{a}', '50', 'BRL', 'paid', NULL, 1709380800000);
INSERT INTO transactions VALUES ('t1', '75.50', 'approved', '9001');
INSERT INTO cashouts VALUES
    ('w1', '{a}', '20.00', 'pix@example.com', 'requested', '2024-04-01T09:00:00-03:00')
"""
