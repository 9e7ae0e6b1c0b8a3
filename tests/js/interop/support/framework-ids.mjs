// The global ids of the four frameworks' nodes, under the recipes' names.
import { globalId } from '../../support/gateway.mjs';
import { base64 } from './service.mjs';

export const postId = (key) => globalId('blog', 'Post', base64(JSON.stringify(['posts', key])));
export const commentId = (key) => globalId('blog', 'Comment', base64(JSON.stringify(['comments', key])));
export const userId = (key) => globalId('people', 'User', key);
export const purchaseId = (key) => globalId('shop', 'Purchase', key);
export const refundId = (key) => globalId('shop', 'Refund', key);
export const ticketId = (key) => globalId('helpdesk', 'DeskTicket', key);
export const deskCommentId = (key) => globalId('helpdesk', 'DeskComment', key);
