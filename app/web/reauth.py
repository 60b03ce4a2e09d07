"""Forms that ask a user to show who they are. Wrong answers are counted."""

from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts import second_factor
from app.accounts.models import User
from app.accounts.passwords import parse_known_password, password_matches
from app.core import rate_limits
from app.core.errors import UserError
from app.web.access import me
from app.web.forms import Form, Typed
from app.web.throttle import guessing


class PasswordForm(Form):
    """For what a browser left open must not be enough to do."""

    password = Typed(_l("Your password, to confirm"), parse_known_password)

    def prove(self) -> None:
        with guessing((rate_limits.PASSWORDS, me().id)):
            if not password_matches(me().password_hash, self.password.data):
                raise UserError("The password is wrong.", field="password")
        wiring.session().commit()


class CodeForm(Form):
    code = Typed(_l("Code from your authenticator app"), second_factor.parse_code)

    def spend_code(self, user: User) -> None:
        with guessing((rate_limits.CODES, user.id)):
            second_factor.spend_code(wiring.session(), wiring.context().vault, user, self.code.data)
