"""Scripts for maintainers, and the rig that tests, benchmarks and screenshots run the portal on."""
