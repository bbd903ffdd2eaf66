# Uncleared at its source. Here it is a contract type that a clearinghouse may list.
name: xbt-usd-swap
title: XBT/USD monthly deliverable swap
kind: swap
source: trueEX Rulebook, Chapter 12 (Tassat Division)
symbol: SWP-XBT-USD-{month}
multiplier: 1
tick: 0.01
settlement_decimals: 4
rule: Rules 1208 and 1215
zone: America/New_York
calendar: FED
listing: {serial: 2, quarterly: 2, rule: Rule 1215}
maturity: {last: friday, last_trading_time: "17:00", rule: Rule 1215}
delivery:
  asset: XBT
  confirmations: 10
  pre_settlement_days: 1
  last_trading_days: 1
  initial_notice_days: 1
  # The rules name days only. These two hours are the open and the close.
  initial_notice_time: "09:00"
  due_time: "17:00"
  rule: Rules 1210 and 1215
venue:
  hours: {opens: "09:00", closes: "17:00", rule: Rules 1204(a) and 1215}
  halts:
    steps:
      - {move_percent: 25, minutes: 2}
      - {move_percent: 10, minutes: 3}
      - {move_percent: 10, minutes: 5}
    rule: Rule 1206(b)
  rfq: {minutes: 30, seconds_to_affirm: 30, rule: Rule 1204(b)}
  no_bust_range: {percent: 5, rule: Rule 1205(b)}
  prime_broker: {hours_to_cancel: 6, rule: Rule 1205(c)}
  position_limits: {reference_asset: XBT, overall: 55000, primary: 15000, rule: Rule 1215}
  collateral_limits: {rule: Rule 1214}
  # The filing strikes out 5 for both, and the new figures are illegible in our copy. One lot is the least there is.
  order_size: {minimum: 1, step: 1, rule: Rule 1215}
