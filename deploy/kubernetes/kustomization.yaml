apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: dmp
resources: [settings.yaml, migrate.yaml, worker.yaml, console.yaml, backup.yaml]
images:
  - name: default-playbook
    newName: registry.clearinghouse.example/default-playbook
