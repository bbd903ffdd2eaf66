# Put your own addresses here. What is secret goes in the Secret `secrets`: see docs/operations.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: settings
data:
  TEMPORAL_ADDRESS: temporal-frontend.temporal:7233
  TEMPORAL_NAMESPACE: dmp
  DMP_CONSOLE_URL: https://defaults.clearinghouse.example
  # Your ingress's addresses. Without them, all visitors share one limit on failed sign-ins.
  FORWARDED_ALLOW_IPS: 127.0.0.1
  DMP_SIGNING_KEY: /etc/dmp/signing.key
