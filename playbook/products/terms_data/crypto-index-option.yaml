# The source fixes the premium, exercise and assignment. The symbol, the months and the calendar are defaults to check
# against your own listing. Size and tick come from the contracts file.
name: crypto-index-option
title: Option on the crypto index future
kind: option
source: Eurex Clearing Conditions, Part 3 Number 3.14
symbol: OPT-XBT-USD-{month}-{right}{strike}
underlying: FUT-XBT-USD-{month}
rule: Number 3.14
zone: Europe/Berlin
calendar: XETR
listing: {serial: 2, quarterly: 2, rule: a default of these terms}
maturity: {last: friday, last_trading_time: "17:00", rule: Numbers 2.30.2 and 3.14}
