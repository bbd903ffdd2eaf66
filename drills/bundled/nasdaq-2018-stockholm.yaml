# The figures of nasdaq-2018, which has their sources, on Stockholm's clock and calendars.
# The waterfall and the deadlines are still this plan's, and not those of Nasdaq Clearing's rulebook.
title: Nasdaq Clearing, September 2018, on Stockholm time
about: The loss of nasdaq-2018, with deadlines on Stockholm time and the euro's banking days.
currency: EUR
policy:
  calendar: {time_zone: Europe/Stockholm, bank_holidays: ECB, exchange_holidays: XSTO}
clearinghouse: {contribution: 7000000}
members: nasdaq-2018-members.csv
defaults:
  - {member: DEFAULTER, at: 2018-09-11 08:30, unpaid: {house: 114000000}}
