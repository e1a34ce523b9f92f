// What `python -m cns_servo.ros` calls.
import { REQUESTS, RosSession } from "../ros/session.js";
import { method, type Session } from "../session.js";

const sessions = new WeakMap<Session, RosSession>();

function rosOf(session: Session): RosSession {
  const known = sessions.get(session);
  if (known) return known;
  const ros = new RosSession();
  sessions.set(session, ros);
  session.onClose(() => ros.dispose());
  return ros;
}

export const ROS_METHODS = {
  rosCheck: method(REQUESTS.check, (request, session) => rosOf(session).check(request)),
  rosSetGoal: method(REQUESTS.setGoal, (request, session) => rosOf(session).setGoal(request)),
  rosStart: method(REQUESTS.start, (request, session) => rosOf(session).start(request)),
  rosStep: method(REQUESTS.step, (request, session) => rosOf(session).step(request)),
  rosStop: method(REQUESTS.stop, (request, session) => rosOf(session).stop(request)),
};
