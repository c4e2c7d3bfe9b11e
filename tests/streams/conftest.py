import pytest

from streams.embedded import embedded_broker


@pytest.fixture(scope="module", params=["embedded", pytest.param("apache", marks=pytest.mark.kafka)])
def broker(request):
    if request.param == "apache":
        yield request.getfixturevalue("kafka").address
    else:
        with embedded_broker() as address:
            yield address
