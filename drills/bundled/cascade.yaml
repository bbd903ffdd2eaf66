title: A cascade of defaults
about: Assessments, a wire outage, a member that cannot pay, the Board's decisions, and money recovered afterwards.
clearinghouse: {contribution: 2000000, parent_commitment: 3000000, surplus: 1000000, credit_line: 20000000}
members: books/members.csv
non_payers: [DLTA]
defaults:
  - {member: ALFA, at: 2027-03-10 09:30, unpaid: {house: 55000000}}
events:
  - {at: 2027-03-10 10:00, do: liquidity, source: credit_line, amount: 15000000, evidence: Drawn until assessments arrive}
  - {at: 2027-03-10 11:00, do: add-funds, amount: 1000000}
  - {at: 2027-03-10 11:30, do: limit-contribution, amount: 2500000}
  - {at: 2027-03-10 15:30, do: wire-outage, until: 2027-03-10 19:00, reason: The wire service is down}
  - {at: 2027-03-15 10:00, do: liquidity, source: credit_line, amount: -15000000, evidence: Repaid from assessments}
  - {at: 2027-03-16 10:00, do: resize-fund, total: 10000000, reason: Three members now carry the fund.}
  - {at: 2027-03-23 10:00, do: pursue, case: D-0001, kind: legal-action, details: A claim is filed against the estate}
  - {at: 2027-04-20 10:00, do: recover, case: D-0001, amount: 22000000, reference: ESTATE-1}
