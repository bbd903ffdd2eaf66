# The source fixes the hour of final settlement. The symbol, the months and the calendar are defaults to check against
# your own listing. Size and tick come from the contracts file.
name: crypto-index-future
title: Crypto index future
kind: future
source: Eurex Clearing Conditions, Part 2 Number 2.30
symbol: FUT-XBT-USD-{month}
rule: Number 2.30
zone: Europe/Berlin
calendar: XETR
listing: {serial: 2, quarterly: 2, rule: a default of these terms}
maturity: {last: friday, last_trading_time: "17:00", rule: Number 2.30.2}
