# Deploys the flows to a work pool whose workers have Plantwatch installed and see the site's folder:
#   PLANTWATCH_SITE=/srv/plants/mines-park prefect --no-prompt deploy --all
# docs/operations.md has the steps, and how to add sites.
name: plantwatch

# No code is fetched, so a run may start in whatever folder the worker gives it.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

definitions:
  work_pool: &pool
    name: plantwatch

deployments:
  - name: nightly
    entrypoint: plantwatch.flows.nightly:nightly
    work_pool: *pool
    parameters:
      site: "{{ $PLANTWATCH_SITE }}"
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC

  - name: retrain
    entrypoint: plantwatch.flows.retrain:retrain
    work_pool: *pool
    parameters:
      site: "{{ $PLANTWATCH_SITE }}"

  - name: backfill
    entrypoint: plantwatch.flows.backfill:backfill
    work_pool: *pool
    parameters:
      sites: ["{{ $PLANTWATCH_SITE }}"]
