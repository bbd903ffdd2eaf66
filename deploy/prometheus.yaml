# Put in your own workers, consoles and Alertmanager. Keep this Prometheus and its alerts among insiders.
global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: default-playbook
    static_configs:
      - targets: ["127.0.0.1:9400", "127.0.0.1:8400"]
