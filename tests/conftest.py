import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from agent.cli.main import main

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def flarelog():
    """Runs a command in this process, and checks its exit status."""

    def run(*arguments, status=0, **options):
        result = CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False, **options)
        assert result.exit_code == status, result.output
        return result

    return run
