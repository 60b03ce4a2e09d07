-- The rows that each planned payment would have left. Both databases run it.

INSERT INTO payers (id, name, email, customer_codes, erased)
SELECT n, 'Sample Donor ' || donor, 'donor-' || donor || '@example.com', '{}', false FROM plan;

INSERT INTO donations (id, message, anonymous, hide_amount, monthly, hidden)
SELECT n, CASE WHEN donor % 2 = 0 THEN 'A sample message of thanks.' END, false, false, false, false
FROM plan;

INSERT INTO payments (
  id, reference, creator_id, payer_id, purpose, entity_id, amount_minor, currency, fee_terms,
  intent, idempotency_key, attempt, automatic, may_charge_again, gateway, checkout_id, sent_metadata,
  status, verified, refunded_minor, version, gateway_fee_minor, reusable_authorization,
  gateway_reply, created_at, started_at, expires_at, paid_at, updated_at, watched_since)
SELECT
  n, reference, creator_id, n, 'donation', n, amount_minor, 'NGN', :fee_terms,
  reference, reference, 1, false, false, 'paystack', gateway_id, '{}',
  CASE WHEN paid THEN 'succeeded' ELSE 'expired' END, paid, 0, 2,
  CASE WHEN paid THEN fee_minor END, false,
  '{}', at, at, at, CASE WHEN paid THEN at END, at, at
FROM plan;

INSERT INTO payment_events (payment_id, source, kind, detail, correlation_id, created_at)
SELECT n, 'checkout', kind, '', '', at
FROM plan CROSS JOIN (SELECT 'created' AS kind UNION ALL SELECT 'started') AS kinds ORDER BY n;

INSERT INTO charges (
  id, payment_id, gateway, gateway_id, status, amount_minor, currency, booking, gateway_fee_minor,
  platform_share_minor, net_minor, taken_minor, repaid_minor, charged_back_minor, at_stake_minor,
  reversed_minor, net_reversed_minor, share_reversed_minor, disputed, created_at, paid_at)
SELECT
  n, n, 'paystack', gateway_id, 'paid', amount_minor, 'NGN', 'credited', fee_minor,
  share_minor, net_minor, 0, 0, 0, 0, 0, 0, 0, false, at, at
FROM plan WHERE paid;

INSERT INTO inbox (
  key, state, requests, attempts, due_at, correlation_id, created_at,
  gateway, source, event, gateway_id, signed, topic, payment_id)
SELECT
  reference, 'done', 1, 1, at, '', at,
  'paystack', 'webhook', 'charge.success', gateway_id, true, 'paid', n
FROM plan WHERE paid;

INSERT INTO outbox (
  key, state, requests, attempts, due_at, correlation_id, created_at, topic, subject_id, occasion)
SELECT 'receipt:' || n || ':', 'done', 1, 1, at, '', at, 'receipt', n, '' FROM plan WHERE paid;

-- The credit is entry 2n, and its release 2n + 1.
INSERT INTO ledger_entries (id, key, kind, source, reference, creator_id, currency, created_at)
SELECT
  2 * n + later, 'charge:' || n || ending, kind, 'charge:' || n, reference, creator_id, 'NGN',
  CASE later WHEN 0 THEN at ELSE release_at END
FROM plan CROSS JOIN (
  SELECT 0 AS later, 'donation' AS kind, '\:donation' AS ending
  UNION ALL SELECT 1, 'release', '\:release\:1'
) AS kinds
WHERE paid AND (later = 0 OR released) ORDER BY 1;

INSERT INTO ledger_postings (entry_id, account, amount_minor)
SELECT 2 * n, 'cash:paystack', amount_minor - fee_minor FROM plan WHERE paid
UNION ALL SELECT 2 * n, 'platform:fees', -share_minor FROM plan WHERE paid
UNION ALL SELECT 2 * n, 'creator:' || creator_id || '\:held', -net_minor FROM plan WHERE paid
UNION ALL SELECT 2 * n + 1, 'creator:' || creator_id || '\:held', net_minor FROM plan WHERE released
UNION ALL
SELECT 2 * n + 1, 'creator:' || creator_id || '\:available', -net_minor FROM plan WHERE released
ORDER BY 1;

INSERT INTO earnings (
  source, reference, creator_id, currency, held_minor, frozen_minor, to_freeze_minor, release_at)
SELECT
  'charge:' || n, reference, creator_id, 'NGN', CASE WHEN released THEN 0 ELSE net_minor END, 0, 0,
  release_at
FROM plan WHERE paid;

INSERT INTO balances (
  creator_id, currency, held_minor, available_minor, reserved_minor, disputed_minor, debt_minor,
  donations, raised_minor, earned_minor, timezone)
SELECT
  creator_id, 'NGN', sum(CASE WHEN released THEN 0 ELSE net_minor END),
  sum(CASE WHEN released THEN net_minor ELSE 0 END), 0, 0, 0,
  count(*), sum(amount_minor), sum(net_minor), 'UTC'
FROM plan WHERE paid GROUP BY creator_id;

INSERT INTO daily_totals (
  creator_id, day, donations, hidden_amounts, gross_minor, raised_minor, platform_fee_minor,
  earned_minor)
SELECT
  creator_id, day, count(*), 0, sum(amount_minor), sum(amount_minor), sum(share_minor),
  sum(net_minor)
FROM plan WHERE paid GROUP BY creator_id, day;

INSERT INTO supporters (id, creator_id, key, payment_id, donations, given_minor)
SELECT min(n), creator_id, 'donor-' || donor || '@example.com', max(n), count(*), sum(amount_minor)
FROM plan WHERE paid GROUP BY creator_id, donor ORDER BY 1;

INSERT INTO tips (
  id, creator_id, charge_id, donation_id, supporter_id, day, gross_minor, kept_minor,
  platform_fee_minor, net_minor, created_at)
SELECT
  n, creator_id, n, n, min(n) OVER (PARTITION BY creator_id, donor), day, amount_minor,
  amount_minor, share_minor, net_minor, at
FROM plan WHERE paid ORDER BY 1;
