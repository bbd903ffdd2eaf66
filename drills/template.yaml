# A scenario on the books beside this file. It runs as it is:
#
#   dmp drill run scenario.yaml                                      everyone is scripted
#   dmp drill start scenario.yaml --out test --person cro --member BRVO    people take part
#
# docs/facilitator.md lists every key. Amounts are in currency units, times are the clearinghouse's, and the firms are invented.

title: Yearly test
about: A member fails on a Wednesday morning, and its loss goes as far as assessments.

edition: ccus-2026            # or ccus-2024, ccd, or the path of your own edition
currency: USD

# The clearinghouse's own money in the waterfall.
clearinghouse: {contribution: 2000000, parent_commitment: 3000000, surplus: 1000000}

# Each is a CSV or Excel file, or a list of rows. See how a file is read with: dmp books check members.csv
members: members.csv
contracts: contracts.csv
positions: positions.csv

# Minutes that people have before a decision or a task is overdue. They are also the targets in the test's record.
policy:
  response_minutes: 60
  targets: {declare: 30, release-cftc-notice: 15}
  clearinghouse:              # printed on notices
    name: Example Clearing
    contact: The default desk, +1 312 555 0100
    bank: Example Bank
    routing: "000000000"
    account: "1234567"

defaults:
  - member: ALFA
    at: 2027-03-10 09:30
    ground: funds             # or obligations, suspended, capital, insolvent
    unpaid: {house: 30000000} # an amount under `customer` puts the customer account in default too
    # votes: [president, cro, cfo]    # the scripted officers who vote to declare; the others vote against
    close_out:
      # The house book is auctioned first. An ask is what the bidder wants for taking the whole of it.
      auction:
        bids:
          - {member: BRVO, ask: 4200000, percent: 60}
          - {member: CHRL, ask: 4500000}
      # What is still open then goes to one member at these prices. What has no price stays open, and is marked daily.
      to: CHRL
      prices: {BTC-JUN27: 83000, ETH-JUN27: 3100, BTC-JUN27-P80000: 4000, SWP-XBT-USD-M27: 83500}
      costs: 50000

# Minutes that scripted people take, so that the timeline reads like a real day. Without it they answer at once.
# pace: {vote: 4, task: 8, plan: 30, answer: 25, bid: 45, payment: 70}

# Members that pay no call. Each then gets a default of its own.
non_payers: []

# What scripted approvers decide, should it come to that.
decisions:
  surplus: approve            # or reject
  haircut_days: 3
  tear_up: partial            # or full
  # reject_once: [approve-close-out]

# Settlement prices, for the days on which positions are open in default or haircuts run. Other days move nothing.
cycles:
  - {date: 2027-03-10, prices: {BTC-JUN27: 84000, ETH-JUN27: 3050}}

# Events at set times. `do` names the action, and the other keys are its own.
events:
  - {at: 2027-03-10 15:30, do: inject-wire-outage, hours: 2}
  # - {at: 2027-03-10 09:00, do: inject-absence, person: cfo, hours: 4}
  # - {at: 2027-03-10 09:00, do: inject-failed-auction}
  # - {at: 2027-03-10 12:00, do: inject-price-move, percent: -12}
  # - {at: 2027-03-10 12:00, do: inject-missed-payment, member: DLTA}
  # - {at: 2027-03-11 10:00, do: inject-default, member: ECHO, unpaid_house: 2000000}
  # - {at: 2027-03-11 10:00, do: pause-clock}
